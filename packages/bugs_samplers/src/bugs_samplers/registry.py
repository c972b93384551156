"""Samplers of every kind are found through the entry-point group `parabugs.samplers`."""

import contextlib
import functools
import math
import os
import sys
from collections.abc import Callable, Iterable
from dataclasses import replace
from importlib.machinery import PathFinder
from typing import Any, NamedTuple

from bugs_samplers.builtin import JOINT_SAMPLERS, SAMPLERS, SLICE
from bugs_samplers.errors import SamplingError
from bugs_samplers.joint import JointSampler, JointSite
from bugs_samplers.joint.step import JointStep
from bugs_samplers.lockstep.site import Site, Updater
from bugs_samplers.plugin_faults import blamed, described
from bugs_samplers.sampler import Sampler

GROUP = "parabugs.samplers"
_OUR_ENTRY = "builtin = bugs_samplers.builtin:SAMPLERS"

AnySampler = Sampler | JointSampler


class Registry(NamedTuple):
    """Each kind by name, highest priority first."""

    node: dict[str, Sampler]
    joint: dict[str, JointSampler]


def is_built_in(sampler: AnySampler) -> bool:
    return sampler in (*SAMPLERS, *JOINT_SAMPLERS)


def fault_of(name: str) -> Callable[[str], SamplingError]:
    def blame(cause: str) -> SamplingError:
        hint = "mend or uninstall the package that provides it"
        return SamplingError(f"the installed sampler '{name}' has a fault: {cause}", hint=hint)

    return blame


def _answerable_node_sampler(sampler: Sampler) -> Sampler:
    @functools.wraps(sampler.build)
    def build_and_compile(site: Site) -> Updater:
        updater = sampler.build(site)
        _ = updater.kernel.address
        return updater

    blame = fault_of(sampler.name)
    return replace(
        sampler,
        applies=blamed(sampler.applies, blame),
        prefers=blamed(sampler.prefers, blame),
        build=blamed(build_and_compile, blame),
    )


def _answerable_joint_sampler(sampler: JointSampler) -> JointSampler:
    @functools.wraps(sampler.build)
    def build_a_step(site: JointSite) -> JointStep:
        if not isinstance(step := sampler.build(site), JointStep):
            raise TypeError("build must return site.step(...)")
        return step

    blame = fault_of(sampler.name)
    return replace(
        sampler,
        choose=blamed(lambda candidates: list(sampler.choose(candidates)), blame),
        prefers=blamed(sampler.prefers, blame),
        build=blamed(build_a_step, blame),
    )


def _answerable(sampler: AnySampler) -> AnySampler:
    """An outside sampler is named if its code fails."""
    if is_built_in(sampler):
        return sampler
    if isinstance(sampler, JointSampler):
        return _answerable_joint_sampler(sampler)
    return _answerable_node_sampler(sampler)


def _entry_points() -> Iterable[Any]:
    """`importlib.metadata` is slow to import and to ask, and most installations have no other samplers."""
    finders = [finder for finder in sys.meta_path if hasattr(finder, "find_distributions")]
    if finders == [PathFinder] and not any(map(_may_list_samplers, sys.path)):
        return ()
    from importlib.metadata import entry_points

    return entry_points(group=GROUP)


def _may_list_samplers(folder: str) -> bool:
    """Whether a package in this entry of the search path might have samplers besides ours."""
    try:
        names = os.listdir(folder or ".")
    except OSError:
        return os.path.exists(folder)  # a zip file, perhaps
    for name in names:
        if name.lower().endswith(("dist-info", "egg-info")):
            with (
                contextlib.suppress(OSError),
                open(os.path.join(folder, name, "entry_points.txt"), "rb") as file,
            ):
                for rest in file.read().split(GROUP.encode())[1:]:
                    if rest.partition(b"\n[")[0].split() != f"] {_OUR_ENTRY}".encode().split():
                        return True
    return False


@functools.cache
def installed_samplers() -> dict[str, AnySampler]:
    """By name. The built-in ones are there too when run from a source tree, which has no entry points."""
    built_in: list[AnySampler] = [*SAMPLERS, *JOINT_SAMPLERS]
    found = {sampler.name: sampler for sampler in built_in}
    for entry in sorted(_entry_points(), key=lambda entry: (entry.name != "builtin", entry.name)):
        try:
            found |= {sampler.name: _answerable(sampler) for sampler in entry.load()}
        except Exception as error:
            raise SamplingError(
                f"the samplers in {entry.value} could not be loaded: {described(error)}",
                hint="mend or uninstall that package",
            ) from error
    return _in_order(found)


def _in_order(found: dict[str, AnySampler]) -> dict[str, AnySampler]:
    if found[SLICE.name] is not SLICE:  # every node needs a sampler, and a replacement may not fit them all
        last_resort = replace(SLICE, name=f"{SLICE.name}.builtin", priority=-math.inf)
        found = found | {last_resort.name: last_resort}
    return dict(sorted(found.items(), key=lambda item: -item[1].priority))


def registry(extra: Iterable[AnySampler] = ()) -> Registry:
    """The installed samplers, and the `extra` ones as if they were."""
    found = _in_order(installed_samplers() | {sampler.name: _answerable(sampler) for sampler in extra})
    return Registry(
        {name: sampler for name, sampler in found.items() if isinstance(sampler, Sampler)},
        {name: sampler for name, sampler in found.items() if isinstance(sampler, JointSampler)},
    )
