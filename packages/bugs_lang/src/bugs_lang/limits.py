"""The stated limits on input, all far above real use."""

FILE_BYTES = 2**30
MODEL_CHARACTERS = 500_000  # without comments and white space
NESTING = 100
DIMENSIONS = 32
# Values that a file describes without listing them: ranges, rep(), padding and compressed arrays.
IMPLIED_VALUES = 100_000_000
