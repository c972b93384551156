"""One chain on one rank. Whole runs of sweeps happen in one kernel."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from bugs_graph.links import Links
from bugs_graph.store import KEY, RANDOM
from bugs_graph.tape import padded
from bugs_graph.tape_kernels import Routine, run_routine
from bugs_math.jit import Kernel, kernel
from bugs_math.streams import as_key, mix, mix_words
from bugs_math.structs import Floats, Indices, Ints, Struct, call

from bugs_samplers.block.sampler import BlockSampler
from bugs_samplers.plan import Plan
from bugs_samplers.site import Home, Placement, Site
from bugs_samplers.stages import Clock, run_stages
from bugs_samplers.team import Team, summed

_TUNING_VERSION = 2  # raise it whenever what the samplers learn changes its meaning
_STUCK_SHARE = 0.01  # of the sweeps, beyond which failed updates are reported


class Sweep(Struct):
    """Step `s` is `kernels[s](states[s])`, and runs in every `periods[s]`-th sweep."""

    count: int
    kernels: Ints
    states: Ints
    periods: Ints
    clock: Clock
    key: int
    values: Floats
    derived: Routine
    run_routine: int
    monitored: Indices
    width: int


@kernel
def _run(sweep: Sweep, draws: int, thin: int, keep: int, out: Floats) -> None:
    clock = sweep.clock
    for draw in range(draws):
        for _ in range(thin):
            key = mix(sweep.key, clock.sweep[0])
            sweep.values[KEY] = as_key(key)
            for step in range(sweep.count):
                if sweep.periods[step] == 1 or clock.sweep[0] % sweep.periods[step] == 0:
                    clock.key[0] = mix(key, step)
                    call(sweep.kernels[step], sweep.states[step])
            clock.sweep[0] += 1
        if keep:
            call(sweep.run_routine, sweep.derived, 0)
            for k in range(sweep.width):
                out[draw * sweep.width + k] = sweep.values[sweep.monitored[k]]


class Chain:
    """Every rank of the team must make the same calls in the same order.

    `placements` has one for each of the plan's choices, and `split_blocks` says which blocks the ranks share.
    A `start` that is already padded is used in place. `resume` holds every rank's snapshot, in order.
    """

    def __init__(
        self,
        plan: Plan,
        start: np.ndarray,
        placements: Sequence[Placement],
        split_blocks: Sequence[bool],
        *,
        seed: int,
        chain: int,
        burnin: int,
        team: Team,
        resume: Sequence[dict[str, Any]] = (),
    ) -> None:
        model, self._plan, self._team = plan.model, plan, team
        self._clock = Clock(sweep=np.zeros(1, np.int64), key=np.zeros(1, np.uint64), burnin=burnin)
        home = Home(start if len(start) > model.store.size else padded(start), self._clock, team, {})
        self._blocks = [
            BlockSampler(b, home, split) for b, split in zip(plan.blocks, split_blocks, strict=True)
        ]
        sites = [Site(c.conditional, home, p) for c, p in zip(plan.choices, placements, strict=True)]
        self._updaters = [c.sampler.build(site) for c, site in zip(plan.choices, sites, strict=True)]
        self._families = [site.staged(updater) for site, updater in zip(sites, self._updaters, strict=True)]
        self._counted = [np.maximum(p.owner, 0) == team.rank for p in placements]
        self._reported: set[int] = set()
        steps: list[tuple[Kernel, Struct]] = [(block.kernel, block.state) for block in self._blocks]
        steps += [(run_stages, stages) for stages in self._families]
        links = model.links
        derived = links.closure(links.parents, _computed(links, model.monitored), links.computed)
        self._sweep = Sweep(
            count=len(steps),
            kernels=np.array([run.address for run, _ in steps], np.int64),
            states=np.array([state.address for _, state in steps], np.int64),
            periods=np.ones(len(steps), np.int64),
            clock=self._clock,
            key=mix_words(seed, chain) >> 1,
            values=home.values,
            derived=links.routine_of(home.values, derived),
            run_routine=run_routine.address,
            monitored=np.ascontiguousarray(model.monitored, np.int32),
            width=len(model.monitored),
        )
        if not (resume and self._restore(resume)):
            self._tune()

    @property
    def sweeps_done(self) -> int:
        return int(self._clock.sweep[0])

    def advance(self, sweeps: int) -> None:
        end = self.sweeps_done + sweeps
        while self.sweeps_done < end:
            _run(self._sweep, 1, int(min(end, self._next_tuning)) - self.sweeps_done, 0, None)
            if self.sweeps_done >= self._next_tuning:
                self._tune()

    def sample(self, draws: int, thin: int = 1) -> np.ndarray:
        """A row of the monitored values for every `thin`-th sweep. Only rank 0 fills it in."""
        out, done, keep = np.zeros((draws, self._sweep.width)), 0, int(self._team.rank == 0)
        while done < draws and self._next_tuning < np.inf:
            self.advance(thin)
            _run(self._sweep, 1, 0, keep, out[done:])
            done += 1
        _run(self._sweep, draws - done, thin, keep, out[done:])
        return out

    def _tune(self) -> None:
        """The blocks learn from the chain at set sweeps of burn-in, and say how much help they need."""
        for block in self._blocks:
            block.tune()
        self._sweep.periods[len(self._blocks) :] = self._plan.periods(
            [block.period for block in self._blocks]
        )

    @property
    def _next_tuning(self) -> float:
        return min((block.next_tuning for block in self._blocks), default=np.inf)

    def _signature(self) -> list[Any]:
        """What must agree for the tuning in a snapshot to be of use."""
        families = [
            [c.sampler.name, int(c.conditional.members[0, 0]), len(c.conditional)] for c in self._plan.choices
        ]
        blocks = [[len(block.addresses), block.elimination.entries] for block in self._plan.blocks]
        return [_TUNING_VERSION, families, blocks]

    def snapshot(self) -> dict[str, Any]:
        """This rank's state, as plain values and arrays. It needs no communication."""
        addresses = np.flatnonzero(self._plan.model.store.state == RANDOM)
        learned = [
            None if u.learned is None else u.learned.reshape(len(counted), -1) * counted[:, None]
            for u, counted in zip(self._updaters, self._counted, strict=True)
        ]
        return {
            "sweep": self.sweeps_done,
            "values": self._sweep.values[addresses[: len(addresses) * (self._team.rank == 0)]],
            "signature": self._signature(),
            "learned": learned,
            "periods": self._sweep.periods.copy(),
            "blocks": [block.snapshot() for block in self._blocks],
        }

    def _restore(self, snapshots: Sequence[dict[str, Any]]) -> bool:
        """False if the tuning was left behind, because other samplers made it."""
        first = snapshots[0]
        self._clock.sweep[0] = first["sweep"]
        self._sweep.values[np.flatnonzero(self._plan.model.store.state == RANDOM)] = first["values"]
        if first.get("signature") != self._signature():
            return False
        for number, updater in enumerate(self._updaters):
            if updater.learned is not None:
                shares = [snapshot["learned"][number] for snapshot in snapshots]
                updater.learned[...] = np.sum(shares, axis=0).reshape(updater.learned.shape)
        for number, block in enumerate(self._blocks):
            block.restore([snapshot["blocks"][number] for snapshot in snapshots])
        self._sweep.periods[:] = first["periods"]
        return True

    def notices(self) -> list[str]:
        """Warnings about nodes that could not be updated, each given once."""
        found, periods = [], self._sweep.periods[len(self._blocks) :]
        for number, (conditional, _) in enumerate(self._plan.choices):
            faults = summed(self._team, self._families[number].nodes.faults * self._counted[number])
            tries = -(-self.sweeps_done // periods[number])
            if faults.max() > _STUCK_SHARE * tries + 1 and number not in self._reported:
                self._reported.add(number)
                found.append(
                    f"{conditional.prior.span}: warning: {conditional.label(int(faults.argmax()))} could not "
                    "be updated in some sweeps, as its density was undefined, infinite or improper, "
                    "so do not trust these results\n"
                    "hint: give it a proper prior, and check for overflow where it is used"
                )
        return found


def _computed(links: Links, addresses: np.ndarray) -> np.ndarray:
    writers = links.writers(addresses)
    return np.asarray(writers[writers < links.defined])
