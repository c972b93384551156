"""The ranks that run one chain. The samplers know no MPI: its two collectives are passed in by address."""

import numpy as np
from bugs_math.jit import helper, kernel
from bugs_math.structs import Floats, Struct, call


class Team(Struct):
    """`add(context, values, count)` sums over ranks, in place.

    `gather(context, values, counts, starts)` fills in every rank's part of `values`. Neither is called by
    a team of one.
    """

    rank: int
    size: int
    context: int
    add: int
    gather: int


def alone() -> Team:
    return Team(rank=0, size=1, context=0, add=0, gather=0)


@helper
def add_up(team: Team, values: Floats, count: int) -> None:
    if team.size > 1:
        call(team.add, team.context, values, count)


@kernel
def _add_up(team: Team, values: Floats, count: int) -> None:
    add_up(team, values, count)


def summed(team: Team, numbers: object) -> np.ndarray:
    """The sum over ranks, for Python. Every rank must ask."""
    values = np.array(numbers, np.float64)
    if team.size > 1:
        _add_up(team, values, values.size)
    return values
