"""From a syntax tree and data to pieces: definitions and factors over rows."""
