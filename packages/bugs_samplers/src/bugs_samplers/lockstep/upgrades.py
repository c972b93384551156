"""Putting machine code in the place of tapes. It runs faster but must be compiled, so it comes later."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from bugs_graph.backends.calls import Calls, Runner, make_calls
from bugs_graph.backends.machine.loading import compile_loops
from bugs_graph.representation.expr import Expr
from bugs_graph.representation.loops import Loop
from bugs_math.structs import Ints, Struct, caster

from bugs_samplers.conditionals.costs import compile_cost


class Slot(Struct):
    """`calls[0]` is the address of the `Calls` that stand in for a tape, or 0 while there are none."""

    calls: Ints

    @classmethod
    def empty(cls) -> "Slot":
        return cls(calls=np.zeros(1, np.int64))


as_calls = caster(Calls)


class Upgrade(NamedTuple):
    """The `loop()` can fill the `slot`, with a run between each two `bounds`.

    It works out the `roots`, and saves roughly so many ns in each evaluation.
    """

    slot: Slot
    roots: list[Expr]
    saving: float
    loop: Callable[[], Loop]
    bounds: np.ndarray

    def pays(self, evaluations: float) -> bool:
        return self.saving > 0 and self.saving * evaluations > compile_cost(self.roots)

    def install(self, runner: Runner) -> None:
        calls = make_calls(
            [runner], np.zeros(len(self.bounds) - 1, np.int64), self.bounds[:-1], self.bounds[1:]
        )
        vars(self.slot)["kept"], self.slot.calls[0] = calls, calls.address


def install(values: np.ndarray, upgrades: Sequence[Upgrade]) -> None:
    """They are compiled together."""
    runners = compile_loops(values, [upgrade.loop() for upgrade in upgrades])
    for upgrade, runner in zip(upgrades, runners, strict=True):
        upgrade.install(runner)
