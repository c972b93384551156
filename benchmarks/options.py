"""Options that the commands share. This imports no NumPy, so that thread limits can still be set."""

import argparse
import math

SMALLEST_SCALE = 0.002
LARGEST_SCALE = 100


def scale(text: str) -> float:
    if not SMALLEST_SCALE <= (value := float(text)) <= LARGEST_SCALE:
        raise argparse.ArgumentTypeError(f"{text} is not from {SMALLEST_SCALE} to {LARGEST_SCALE}")
    return value


def seconds(text: str) -> float:
    if not 0 < (value := float(text)) < math.inf:
        raise argparse.ArgumentTypeError(f"{text} is not a positive number of seconds")
    return value
