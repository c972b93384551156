"""Racing the scouts. A chain leaves its own start only for a place with decisively more mass.

So chains still start apart, and modes of like mass still show as chains that disagree.
"""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple, Protocol

import numpy as np

from bugs_samplers.plan import Plan
from bugs_samplers.scouting.mass import MassEstimator
from bugs_samplers.scouting.mixed_models import is_mixed_model
from bugs_samplers.team import Team, summed

_LEAST_BURNIN = 100  # a shorter one asks for a quick look, and gets no scouts
_LOOKS = 12  # at a scout, in the second half of its run. Their mean evens out the noise of the density
_LONGEST_BURST = 4  # of consecutive sweeps in a look, which show each node's spread given the others
_MOST_STRIDE = 4  # sweeps between looks, in the first round. Later rounds double it
_SHARE_OF_BURNIN = 0.5  # of its predicted time, that a race may take
_LEAST_NS, _MOST_NS = 8e8, 6e10  # but a small model can spare a second, and none should wait over a minute
_FEWEST_SCOUTS = 4  # two rounds. If even these cost too much, there is no race
_USUAL_SCOUTS = 8  # more set out only if each can have the stride below
_LEAST_STRIDE_OF_MANY = 3  # a scout picks its mode early, so more of them beat longer runs
# A lead in log mass is decisive at 20 to 1, beyond noise that grows with the root of the number of unknowns.
_DECISIVE_LEAD, _NOISE_PER_ROOT = 3.0, 0.2


class Sweeper(Protocol):
    def __call__(self, count: int, *, joint_moves: bool) -> None:
        """Make this many sweeps."""


Restart = Callable[[int], Sweeper]  # puts the samplers back as they began, with the streams of this number


class Finding(NamedTuple):
    """Where a scout ended, and what its run showed of the place."""

    end: np.ndarray
    mean: np.ndarray
    spread: np.ndarray
    log_density: float
    log_mass: float


def race_size(plan: Plan, starts: int, burnin: int) -> tuple[int, int]:
    """How many scouts set out, if any, and the sweeps between looks at them."""
    families = [choice.conditional for choice in plan.choices]
    if burnin < _LEAST_BURNIN or not families or not plan.has_joint_density:
        return 0, 0
    costs = np.array([choice.full_cost for choice in plan.choices])
    allowed = np.clip(burnin * plan.least_sweep_cost * _SHARE_OF_BURNIN, _LEAST_NS, _MOST_NS)
    affordable_sweeps = allowed / costs.sum()
    while starts >= _FEWEST_SCOUTS:
        rounds = math.log2(starts)  # which all cost the same: half the scouts run twice as long
        strides = starts * rounds * 2 * _LOOKS
        stride = min(int(affordable_sweeps / strides), _MOST_STRIDE)
        if stride >= (1 if starts <= _USUAL_SCOUTS else _LEAST_STRIDE_OF_MANY):
            return (0, 0) if is_mixed_model(families) else (starts, stride)
        starts //= 2
    return 0, 0


class Race:
    """Scouts run in `values`, and move the unknowns at `addresses`. All their `findings` are kept."""

    def __init__(
        self, plan: Plan, values: np.ndarray, addresses: np.ndarray, team: Team, restart: Restart
    ) -> None:
        self._values, self._addresses, self._team, self._restart = values, addresses, team, restart
        vectors = [c.members for c, sampler in plan.choices if sampler.name == "mvnormal"]
        self._estimator = MassEstimator(plan.model, values, addresses, vectors)
        self.margin = _DECISIVE_LEAD + _NOISE_PER_ROOT * math.sqrt(len(addresses))
        self.findings: list[Finding] = []

    def possible(self, start: np.ndarray) -> bool:
        self._values[self._addresses] = start
        return self._estimator.log_density() > -math.inf

    def send(self, start: np.ndarray, stride: int) -> Finding:
        """A scout settles for half of its run. In the rest, each stride ends in a burst that is recorded."""
        self._values[self._addresses] = start
        sweep, burst = self._restart(len(self.findings)), min(stride, _LONGEST_BURST)
        states, densities = np.empty((_LOOKS, 1 + burst, len(start))), np.empty((_LOOKS, burst))
        sweep(stride * _LOOKS, joint_moves=True)
        for look in range(_LOOKS):
            sweep(stride - burst, joint_moves=True)
            states[look, 0] = self._values[self._addresses]
            for k in range(burst):
                sweep(1, joint_moves=False)
                states[look, 1 + k] = self._values[self._addresses]
                densities[look, k] = self._estimator.log_density()
        mass = self._estimator.log_mass(states, densities) if self._team.rank == 0 else 0.0
        agreed = float(summed(self._team, [mass])[0])  # so that every rank picks the same winner
        ends = states[:, -1]
        with np.errstate(all="ignore"):
            found = Finding(ends[-1].copy(), ends.mean(axis=0), ends.std(axis=0), densities.mean(), agreed)
        self.findings.append(found)
        return found

    def winner(self, starts: Sequence[np.ndarray], stride: int) -> Finding:
        """In each round the worse half drops out, and the rest run twice as long. Ties go to the earlier.

        The first start is the chain's own, and stands in for any that is impossible.
        """
        places = [start if self.possible(start) else starts[0] for start in starts]
        while True:
            found = [self.send(place, stride) for place in places]
            masses = np.array([finding.log_mass for finding in found])
            contending = masses >= masses.max() - self.margin
            if contending.all() or len(places) <= 2:
                return found[contending.argmax()]
            best_first = np.argsort(np.where(contending, -np.inf, -masses), kind="stable")
            survivors = np.sort(best_first[: len(places) // 2])
            places, stride = [found[k].end for k in survivors], 2 * stride
