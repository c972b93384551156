"""The speed of whole fits. See README.md."""
