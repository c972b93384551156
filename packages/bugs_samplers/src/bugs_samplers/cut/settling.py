"""How often a level below a cut is swept for each draw from above, and whether that is enough.

Once a level has settled, its state halfway through the repeats and that at their end are exchangeable, so
each is as likely to lie further from where the repeats began. Until then the end lies further more often.
A sign test of that, for every node, runs for as long as the chain does.
"""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from bugs_math.jit import kernel
from bugs_math.structs import Floats, Indices, Ints, Struct

from bugs_samplers.conditionals.conditional import Conditional
from bugs_samplers.lockstep.nodes import Clock
from bugs_samplers.step import Step

FIRST_REPEATS = 8  # enough for a level that mixes well. The test doubles it until the level settles
_AFFORDABLE_NS = 1e7  # for all the repeats of one sweep, which limits them to between the next two
_MOST_REPEATS, _MOST_IF_COSTLY = 1024, 32
_RETRY_DIVISOR = 4  # of repeats that were raised before the samplers were tuned, and may now be too many

_SHORTEST_TEST = 25  # sweeps. With fewer, even a random walk's excess is lost in the noise
_TEST_GROWTH = 0.25  # between looks at a test, so that a long one is not looked at ever more often
_LEAST_TESTED = 4 * _SHORTEST_TEST  # sweeps, before which no alarm does not show that the level settles
# By Hoeffding's inequality, chance alarms at some node in at most exp(-surprise / 2) of the looks.
_SURPRISE_IN_BURNIN = 7.0  # where a false alarm only costs time
_SURPRISE_AFTER = 18.0  # where it may also warn the user

# A node's lag is the excess of "further" over "nearer", as a share of both. It is 0.3 in a random walk.
_NEGLIGIBLE_LAG = 0.03  # under 1% of the start is remembered
_GROSS_LAG = 0.15  # the draws so far are in doubt, even though the repeats are now doubled
_LASTING_LAG = _GROSS_LAG / 2  # they are in doubt if this much has not been mended
_DOUBTFUL_SHARE = 0.02  # of the sweeps after burn-in, beyond which the user is warned


class SignTest(Struct):
    """`done[0]` of this sweep's `repeats[0]` have been made. The arrays from `begun` on are by address."""

    values: Floats
    size: int
    addresses: Indices
    repeats: Ints
    done: Ints
    begun: Floats  # the value before the first repeat
    halfway: Floats
    excess: Floats  # the sweeps that ended further from `begun` than halfway, less those that ended nearer
    trials: Floats  # those of either kind


@kernel
def end_repeat(test: SignTest) -> None:
    """The last step of each repeat."""
    test.done[0] += 1
    if test.done[0] == test.repeats[0] // 2:
        for k in range(test.size):
            test.halfway[k] = test.values[test.addresses[k]]
    if test.done[0] == test.repeats[0]:
        for k in range(test.size):
            value = test.values[test.addresses[k]]
            earlier, later = abs(test.halfway[k] - test.begun[k]), abs(value - test.begun[k])
            test.excess[k] += int(later > earlier) - int(later < earlier)
            test.trials[k] += later != earlier
            test.begun[k] = value
        test.done[0] = 0


class Settling(Step):
    """`repeats` is the level's place in the sweep's counts, and `cost` roughly the ns of one repeat.

    `kept()` gives the number of sweeps since burn-in.
    """

    kernel = end_repeat
    state: SignTest

    def __init__(
        self,
        families: Sequence[Conditional],
        values: np.ndarray,
        repeats: np.ndarray,
        cost: float,
        clock: Clock,
        kept: Callable[[], int],
    ) -> None:
        self._kept = kept
        self._families, self._clock, self._burnin = families, clock, clock.burnin
        addresses = np.concatenate([family.members.ravel() for family in families]).astype(np.int32)
        self.state = SignTest(
            values=values,
            size=len(addresses),
            addresses=addresses,
            repeats=repeats,
            done=np.zeros(1, np.int64),
            **{name: np.zeros(len(addresses)) for name in ("begun", "halfway", "excess", "trials")},
        )
        self._most_repeats = np.clip(_AFFORDABLE_NS / cost, _MOST_IF_COSTLY, _MOST_REPEATS)
        self._doubtful_sweeps = 0  # after burn-in, in earlier tests
        self._slowest = 0  # the place of the node that put them in doubt
        self._start_test(FIRST_REPEATS)

    @property
    def _sweep(self) -> int:
        return int(self._clock.sweep[0])

    @property
    def _repeats(self) -> int:
        return int(self.state.repeats[0])

    @property
    def _can_double(self) -> bool:
        return bool(2 * self._repeats <= self._most_repeats)

    def _start_test(self, repeats: int) -> None:
        self.state.repeats[0] = repeats
        self.state.excess[:] = self.state.trials[:] = 0.0
        self._test_began, self.next_tuning = self._sweep, self._sweep + _SHORTEST_TEST

    def begin(self) -> None:
        """Called once the values are in place, unless a snapshot is restored."""
        self.state.begun[:] = self.state.values[self.state.addresses]
        self._start_test(FIRST_REPEATS)

    def test_afresh(self) -> None:
        """For when the level's samplers have changed."""
        self._start_test(self._repeats)

    def restore(self, snapshots: Sequence[dict[str, Any]]) -> None:
        self.begin()
        state, saved = self.state, snapshots[0]
        state.repeats[0], past, ahead, self._doubtful_sweeps, self._slowest = saved["counts"]
        self._test_began, self.next_tuning = self._sweep - past, self._sweep + ahead
        state.excess[:], state.trials[:] = saved["excess"], saved["trials"]

    def snapshot(self) -> dict[str, Any]:
        past, ahead = self._sweep - self._test_began, self.next_tuning - self._sweep
        counts = [self._repeats, past, ahead, self._doubtful_sweeps, self._slowest]
        return {"counts": counts, "excess": self.state.excess.copy(), "trials": self.state.trials.copy()}

    def _lags(self) -> np.ndarray:
        """Each node's excess as a share of its trials, or 0 if chance explains it."""
        excess, trials = self.state.excess, np.maximum(self.state.trials, 1.0)
        surprise = _SURPRISE_AFTER if self._kept() else _SURPRISE_IN_BURNIN
        significant = excess > np.sqrt((2 * math.log(len(excess)) + surprise) * trials)
        return np.asarray(excess / trials * significant)

    def _kept_in_this_test(self) -> int:
        return min(self._sweep - self._test_began, self._kept())

    def tune(self) -> bool:
        """Double the repeats while a node lags. In the middle of burn-in, try fewer once."""
        if (sweep := self._sweep) < self.next_tuning:
            return False
        lags, middle = self._lags(), self._burnin // 2
        raised_early = self._repeats > FIRST_REPEATS and self._test_began < middle // 2
        self.next_tuning = sweep + max(_SHORTEST_TEST, int(_TEST_GROWTH * (sweep - self._test_began)))
        if lags.max() > _NEGLIGIBLE_LAG and self._can_double:
            if lags.max() > _GROSS_LAG:
                self._doubtful_sweeps += self._kept_in_this_test()
                self._slowest = int(lags.argmax())
            self._start_test(2 * self._repeats)
        elif sweep == middle and raised_early:
            self._start_test(max(self._repeats // _RETRY_DIVISOR, FIRST_REPEATS))
        if sweep < middle:
            self.next_tuning = min(self.next_tuning, middle)
        return False

    def cautions(self) -> list[str]:
        lags, doubtful, slowest = self._lags(), self._doubtful_sweeps, self._slowest
        if lags.max() > _LASTING_LAG:
            doubtful, slowest = doubtful + self._kept_in_this_test(), int(lags.argmax())
        kept, untested = self._kept(), self._sweep < _LEAST_TESTED
        if kept <= 0 or not (untested or doubtful > _DOUBTFUL_SHARE * kept):
            return []
        address = int(self.state.addresses[slowest])
        family = next(family for family in self._families if address in family.members)
        hint = (
            "use a longer burn-in, in which parabugs learns how many updates it needs"
            if self._can_double
            else "it mixes too slowly; reparameterise it, or fit this part on its own for several draws "
            "from above"
        )
        return [
            f"{family.prior.span}: warning: {family.model.store.label(address)} is below a cut, and was not "
            "shown to settle for each draw from above it, so intervals below the cut may be too narrow or "
            f"too wide\nhint: {hint}"
        ]
