"""Data and inits files to arrays."""
