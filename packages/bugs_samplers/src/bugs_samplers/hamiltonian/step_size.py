"""Finding the step size at which a path's points would be accepted often enough (Robbins and Monro 1951)."""

import math

import numpy as np
from bugs_math.jit import helper
from bugs_math.structs import Floats, Struct

_WANTED_ACCEPTANCE = 0.75
_FIRST_GAIN, _GAIN_DECAY = 1.5, 0.6  # update n changes the log step by its error times first / n ** decay
_LEVELS = 32  # the acceptance is rounded to these, so that the order in which ranks add cannot change it
_LOG_STEP_LIMITS = -30.0, 1.0


class StepSize(Struct):
    """`updates[0]` counts since the metric last changed."""

    log_step: Floats
    updates: Floats


def first_step_size(size: int) -> StepSize:
    """That for a standard normal."""
    return StepSize(log_step=np.array([-0.25 * math.log(size)]), updates=np.zeros(1))


@helper
def adapt_step_size(state: StepSize, acceptance: float) -> None:
    """The gain does not begin to fall while the step is so far out that all or nothing is accepted."""
    rounded = math.floor(acceptance * _LEVELS + 0.4) / _LEVELS
    gain = _FIRST_GAIN / (1.0 + state.updates[0]) ** _GAIN_DECAY
    state.updates[0] += state.updates[0] > 0.0 or 0.0 < rounded < 1.0
    moved = state.log_step[0] + gain * (rounded - _WANTED_ACCEPTANCE)
    state.log_step[0] = min(max(moved, _LOG_STEP_LIMITS[0]), _LOG_STEP_LIMITS[1])
