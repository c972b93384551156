"""Joining the samplers to the scheduler: what runs where, and how long it should take."""

import functools
import weakref
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from bugs_graph import Model
from bugs_schedule import Dag, Machine, Schedule, default_schedule

from bugs_samplers.chain import Chain
from bugs_samplers.choosing.planner import make_plan
from bugs_samplers.joint.group import BaseGroup
from bugs_samplers.lockstep.site import REPEAT, SPLIT, Placement
from bugs_samplers.plan import Plan
from bugs_samplers.team import Team
from bugs_samplers.tuning.contest import SHORTEST_BURNIN

MACHINE = Machine(latency_ns=3000.0, ns_per_value=2.0)  # ranks on one host, with their waits for each other
_LEAST_TUNING, _MOST_NS_OF_EXTRA_TUNING = 500, 1e10  # a model that is too slow for these sweeps gets fewer


@dataclass(frozen=True)
class Options:
    always_split: bool = False
    plain: bool = False
    samplers: tuple[str, ...] = ()


class Layout(NamedTuple):
    """A plan on some cores. `family` is that of each of the schedule's updaters."""

    schedule: Schedule
    family: np.ndarray
    split_blocks: list[bool]
    block_ns: list[float]


_plans: weakref.WeakKeyDictionary[Model, tuple[Options, weakref.ref[Plan]]] = weakref.WeakKeyDictionary()


def plan_for(model: Model, options: Options) -> Plan:
    """The chains of one process share a plan."""
    if model in _plans:
        known_options, known_plan = _plans[model]
        if known_options == options and (plan := known_plan()) is not None:
            return plan
    plan = make_plan(model, options.plain, options.samplers)
    _plans[model] = options, weakref.ref(plan)  # weakly, as a plan would keep its own key alive
    return plan


def _schedule(plan: Plan, cores: int, always_split: bool) -> tuple[Schedule, np.ndarray]:
    """The schedule of the families' nodes, and the family of each."""
    start, terms, family = plan.dependence()
    dag = Dag(start, terms, np.arange(len(start) - 1) < len(family))
    terms_by_node = np.diff(start)[: len(family)] + 1  # its children, and itself
    terms_by_family = np.bincount(family, terms_by_node, len(plan.choices))
    ns_per_term = np.array([choice.cost for choice in plan.choices]) / terms_by_family
    evaluations = np.array([choice.sampler.evaluations for choice in plan.choices])
    schedule = default_schedule(
        dag,
        cores,
        kinds=family,
        passes=ns_per_term[family],
        always_split=always_split,
        reductions=evaluations[family],
        machine=MACHINE,
    )
    return schedule, family


def lay_out(plan: Plan, cores: int, always_split: bool = False) -> Layout:
    """The ranks share a joint update only if that is predicted to be quicker than each doing all of it."""
    schedule, family = _schedule(plan, cores, always_split)
    split_blocks, block_ns = [], []
    for block in plan.blocks:
        split_blocks.append(split := _pays_to_split(block, cores, always_split))
        block_ns.append(block.predicted_ns(cores if split else 1, *MACHINE))
    return Layout(schedule, family, split_blocks, block_ns)


def _pays_to_split(group: BaseGroup, cores: int, always_split: bool) -> bool:
    return cores > 1 and (
        always_split or group.predicted_ns(cores, *MACHINE) < group.predicted_ns(1, *MACHINE)
    )


def _placements(layout: Layout, families: int) -> list[Placement]:
    """From the schedule's order to each family's own. A family's stages are its steps, counted from 0."""
    schedule, count = layout.schedule, len(layout.family)
    step, owner = np.empty((2, count), np.int64)
    sizes = np.diff(schedule.step_start)
    step[schedule.updaters] = np.repeat(np.arange(len(sizes)), sizes)
    if_unowned = np.repeat(np.where(schedule.modes == "split", SPLIT, REPEAT), sizes)
    owner[schedule.updaters] = np.where(schedule.owners >= 0, schedule.owners, if_unowned)
    family_start = np.searchsorted(layout.family, np.arange(families + 1))
    by_family = [slice(first, end) for first, end in pairwise(family_start)]
    return [Placement(step[nodes] - step[nodes].min(), owner[nodes]) for nodes in by_family]


def make_chain(
    model: Model,
    start: np.ndarray,
    *,
    seed: int,
    chain: int,
    burnin: int,
    team: Team,
    options: Options,
    resume: Sequence[dict[str, Any]] = (),
    tune_fully: bool = False,
) -> Chain:
    """`resume` holds the snapshots of all the ranks that ran the chain, in order, if it is to go on.

    With `tune_fully`, a short burn-in is made up for by sweeps that are not counted.
    """
    plan = plan_for(model, options)
    affordable = _MOST_NS_OF_EXTRA_TUNING / max(plan.least_sweep_cost, 1.0)
    return chain_for(
        plan,
        start,
        seed=seed,
        chain=chain,
        burnin=burnin,
        team=team,
        always_split=options.always_split,
        resume=resume,
        least_tuning=int(np.clip(affordable, SHORTEST_BURNIN, _LEAST_TUNING)) * tune_fully,
    )


def in_place_of(old: dict[str, Any], new: dict[str, Any], burnin: int) -> dict[str, Any]:
    """The `new` snapshot with the count of sweeps of the `old`.

    Tuning that is under way goes on where it was. Otherwise no sweep reuses the old one's random numbers.
    """
    if new["sweep"] <= burnin:
        uncounted = new["uncounted"] + new["sweep"] - old["sweep"]
    else:
        uncounted = max(new["uncounted"] + 1, old.get("uncounted", 0))
    return new | {"sweep": old["sweep"], "uncounted": uncounted}


def chain_for(
    plan: Plan,
    start: np.ndarray,
    *,
    seed: int,
    chain: int,
    burnin: int,
    team: Team,
    always_split: bool = False,
    resume: Sequence[dict[str, Any]] = (),
    least_tuning: int = 0,
) -> Chain:
    """A chain whose steps the scheduler has placed on the team's ranks."""
    layout = lay_out(plan, team.size, always_split)
    placements = _placements(layout, len(plan.choices))
    return Chain(
        plan,
        start,
        placements,
        layout.split_blocks,
        split_reserve=functools.partial(_pays_to_split, cores=team.size, always_split=always_split),
        seed=seed,
        chain=chain,
        burnin=burnin,
        team=team,
        resume=resume,
        least_tuning=least_tuning,
    )


def step_times(plan: Plan, layout: Layout) -> np.ndarray:
    """The predicted ns a sweep of each block, and then of each family, allowing for how often it runs."""
    assert layout.schedule.predicted_ns is not None
    families = np.bincount(layout.schedule.kinds, layout.schedule.predicted_ns, len(plan.choices))
    return np.append(layout.block_ns, families / plan.periods())
