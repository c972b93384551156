"""Straightening funnels: coordinates that spread out as another grows are measured in that spread.

A *link* multiplies its members' distances from their centres by exp(power * the distance of its scale). With
a log standard deviation and its effects, a power of 1 is the non-centred form and 0 the centred. Each power
is learned, as the one that leaves the scale the least noisy gradient. Any powers give a valid update.
"""

import math
from collections.abc import Iterator, Sequence

import numpy as np
from bugs_graph.analysis.links import group_of
from bugs_graph.representation.relations import Factor
from bugs_graph.representation.rows import partition, starts
from bugs_math.jit import helper, kernel
from bugs_math.structs import Floats, Indices, Ints, Struct, shifted

from bugs_samplers.conditionals.conditional import Conditional
from bugs_samplers.joint.coordinates import coordinate_count, owners_of_coordinates

_MOST_SCALES, _MOST_LINKS, _MOST_LINKS_FOR_A_MEMBER = 32, 128, 6
_FEWEST_DRAWS, _DRAWS_PER_LINK = 24, 4
_LEAST_POWER, _GREATEST_POWER = 0.05, 1.0
_REACH, _LEAST_REACH = 3.0, 1e-9  # in standard deviations of the scale
_LEAST_ERRORS = 3.0  # by which a power must differ from 0


class Funnels(Struct):
    """Link k has the `scale[k]`, and the `members` from `start[k]` on. All are numbers of coordinates."""

    count: int
    scale: Indices
    start: Ints
    members: Indices
    power: Floats
    reach: Floats
    centre: Floats


def find_funnels(members: Sequence[Conditional]) -> Funnels:
    """With all powers 0."""
    size = sum(map(coordinate_count, members))
    links: list[tuple[int, np.ndarray]] = []
    room = _MOST_LINKS_FOR_A_MEMBER * size
    for scale, scaled in _candidates(members):
        if len(links) < _MOST_LINKS and len(scaled) <= room:
            links.append((scale, scaled))
            room -= len(scaled)
    return Funnels(
        count=len(links),
        scale=np.array([scale for scale, _ in links], np.int32),
        start=starts(np.array([len(scaled) for _, scaled in links], np.int64)),
        members=np.concatenate([np.zeros(0), *(scaled for _, scaled in links)]).astype(np.int32),
        power=np.zeros(len(links)),
        reach=np.ones(len(links)),
        centre=np.zeros(size),
    )


def _candidates(members: Sequence[Conditional]) -> Iterator[tuple[int, np.ndarray]]:
    """Each possible scale, with the coordinates of each larger family that share a term with it."""
    firsts = starts(np.array([coordinate_count(family) for family in members]))
    scales = sorted(
        (k for k, family in enumerate(members) if _may_be_scale(family)), key=lambda k: len(members[k])
    )
    nodes = [(k, node) for k in scales if len(members[k]) <= _MOST_SCALES for node in range(len(members[k]))]
    rows = [family.factor_rows for family in members] if nodes else []
    for number, node in nodes[:_MOST_SCALES]:
        own_rows = np.zeros(members[0].model.links.count, bool)
        own_rows[rows[number].ids[rows[number].start[node] : rows[number].start[node + 1]]] = True
        for other, first, theirs in zip(members, firsts, rows, strict=False):
            if coordinate_count(other) > len(members[number]):
                sharing = np.bincount(group_of(theirs), own_rows[theirs.ids], len(other)) > 0
                if len(scaled := np.flatnonzero(sharing[owners_of_coordinates(other)])) > 1:
                    yield int(firsts[number]) + node, first + scaled


def _may_be_scale(family: Conditional) -> bool:
    """A number that cannot be negative, or one in the prior of other unknowns, which may be a log scale."""
    if not family.scalar or coordinate_count(family) != len(family):
        return False
    in_priors = any(part.factor is not family.prior and _is_prior(part.factor) for part in family.parts)
    return family.interval.low >= 0 or in_priors


def _is_prior(factor: Factor) -> bool:
    return factor.latent or not factor.is_node


@helper
def _log_factor(funnels: Funnels, link: int, point: Floats) -> tuple[float, float]:
    """And its slope in the scale. Beyond the link's `reach` it levels off, as nothing is known there."""
    distance = point[funnels.scale[link]] - funnels.centre[funnels.scale[link]]
    damping = 1.0 / math.sqrt(1.0 + (distance / funnels.reach[link]) ** 2)
    return funnels.power[link] * distance * damping, funnels.power[link] * damping**3


@helper
def widen(funnels: Funnels, point: Floats) -> None:
    """From the straight coordinates to the model's, in place."""
    centre = funnels.centre
    for link in range(funnels.count):
        if funnels.power[link]:
            factor = math.exp(_log_factor(funnels, link, point)[0])
            for place in range(funnels.start[link], funnels.start[link + 1]):
                k = funnels.members[place]
                point[k] = centre[k] + factor * (point[k] - centre[k])


@helper
def straighten(funnels: Funnels, point: Floats, gradient: Floats) -> float:
    """Back again, with the gradient of the log density. Returns the log Jacobian, whose slope is added."""
    centre, log_jacobian = funnels.centre, 0.0
    for link in range(funnels.count - 1, -1, -1):
        if funnels.power[link]:
            scale, count = funnels.scale[link], funnels.start[link + 1] - funnels.start[link]
            log_factor, slope = _log_factor(funnels, link, point)
            factor, outwards = math.exp(log_factor), 0.0
            inverse = 1.0 / factor
            for place in range(funnels.start[link], funnels.start[link + 1]):
                k = funnels.members[place]
                outwards += (point[k] - centre[k]) * gradient[k]
                point[k], gradient[k] = centre[k] + inverse * (point[k] - centre[k]), factor * gradient[k]
            gradient[scale] += slope * (outwards + count)
            log_jacobian += count * log_factor
    return log_jacobian


def learn_powers(funnels: Funnels, draws: np.ndarray, gradients: np.ndarray) -> None:
    """From a row of each for every draw, in the model's coordinates."""
    funnels.centre[:], funnels.power[:] = draws.mean(axis=0), 0.0
    if len(draws) < _FEWEST_DRAWS or not funnels.count:
        return
    funnels.reach[:] = _REACH * draws[:, funnels.scale].std(axis=0) + _LEAST_REACH
    outwards = ((draws - funnels.centre) * gradients)[:, funnels.members]
    by_link = np.add.reduceat(outwards, funnels.start[:-1], axis=1)
    for links in partition(funnels.scale):
        if len(draws) >= _DRAWS_PER_LINK * len(links) and np.isfinite(by_link[:, links] ** 2).all():
            funnels.power[links] = _clear_slopes(by_link[:, links], -gradients[:, funnels.scale[links[0]]])


def _clear_slopes(features: np.ndarray, target: np.ndarray) -> np.ndarray:
    """By least squares, and 0 where chance could explain them. The errors allow for unequal noise."""
    features, target = features - features.mean(axis=0), target - target.mean()
    solver = np.linalg.pinv(features)
    slopes = solver @ target
    errors = np.linalg.norm(solver * (target - features @ slopes), axis=1)
    clear = np.abs(slopes) > np.maximum(_LEAST_ERRORS * errors, _LEAST_POWER)
    return np.where(clear, np.clip(slopes, -_GREATEST_POWER, _GREATEST_POWER), 0.0)


@kernel
def straighten_rows(funnels: Funnels, points: Floats, gradients: Floats, rows: int, size: int) -> None:
    for row in range(rows):
        straighten(funnels, shifted(points, row * size), shifted(gradients, row * size))
