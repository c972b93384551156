"""A joint sampler, as a package lists it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from bugs_samplers.joint.candidates import Candidates
from bugs_samplers.joint.group import BaseGroup
from bugs_samplers.joint.site import JointSite
from bugs_samplers.joint.step import JointStep


@dataclass(frozen=True)
class JointSampler:
    """Joint samplers `choose` their groups in order of `priority`, each from what the others have left.

    `prefers` may narrow the groups to those where it pays. Nodes for which `--sampler` names it are offered
    to it alone, and need no preference. `build` is called for each group, chain and rank, and returns
    `site.step(...)`. An installed sampler named "block" replaces the built-in one.

    A sampler `in_reserve` is offered the nodes that other groups hold too. Its first group joins a chain only
    if a trial in burn-in shows that the group is worth its cost.
    """

    name: str
    priority: float
    choose: Callable[[Candidates], Sequence[BaseGroup]]
    build: Callable[[JointSite], JointStep]
    prefers: Callable[[BaseGroup], bool] = lambda group: True
    in_reserve: bool = False
