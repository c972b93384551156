"""The user's own choices of sampler, each written NODE=SAMPLER."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from bugs_graph import BugsError, Model
from bugs_graph.representation.monitors import resolve
from bugs_graph.representation.rows import partition

from bugs_samplers.conditionals.conditional import Conditional
from bugs_samplers.errors import SamplingError
from bugs_samplers.joint.coordinates import has_coordinates
from bugs_samplers.registry import Registry


def divided(whole: Conditional, keys: np.ndarray) -> list[Conditional]:
    """A family for each value among the `keys`, of which there is one for each node."""
    parts = partition(keys)
    if len(parts) == 1:
        return [whole]
    return [replace(whole, members=whole.members[nodes], rows=whole.rows[nodes]) for nodes in parts]


def as_requested(
    model: Model, families: list[Conditional], requests: Sequence[str]
) -> list[tuple[Conditional, str | None]]:
    """The families, divided where requests name parts of them, each with the last sampler asked for it."""
    if not requests:
        return [(family, None) for family in families]
    request_at, names = np.full(model.store.size, -1), []
    for number, request in enumerate(requests):
        node, _, name = map(str.strip, request.rpartition("="))
        request_at[_sampled_addresses(model, families, node)] = number
        names.append(name)
    parts = [part for whole in families for part in divided(whole, request_at[whole.members].max(axis=1))]
    numbers = [request_at[part.members[0]].max() for part in parts]
    return [(part, names[k] if k >= 0 else None) for part, k in zip(parts, numbers, strict=True)]


def _sampled_addresses(model: Model, families: list[Conditional], node: str) -> np.ndarray:
    try:
        addresses = resolve(model.store, [node])[0]
    except BugsError as error:
        message = error.message.replace("monitor", "choose a sampler for")
        raise SamplingError(message, hint=error.hint) from None
    if not any(np.isin(family.members, addresses).any() for family in families):
        raise SamplingError(f"{node} has no sampler", hint="name an unknown node that the data depend on")
    return addresses


def refusal(name: str, family: Conditional, samplers: Registry) -> SamplingError:
    """For a sampler that was asked for, and cannot update the family."""
    exists = name in samplers.node or name in samplers.joint
    cause = "does not fit" if exists else "does not exist, so cannot update"
    usable = [sampler.name for sampler in samplers.node.values() if sampler.applies(family)]
    if has_coordinates(family):
        usable += [other for other in samplers.joint if other != name]
    message = f"the sampler '{name}' {cause} {family.label(0)}"
    span = family.model.store.span_at(family.members[0, 0], family.prior.span)
    return SamplingError(message, span, f"use one of: {', '.join(usable)}")
