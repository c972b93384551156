"""Many statements of one form, as code generators write them, compiled as one loop."""
