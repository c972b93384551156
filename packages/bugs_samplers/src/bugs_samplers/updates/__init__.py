"""The built-in samplers of one node at a time."""
