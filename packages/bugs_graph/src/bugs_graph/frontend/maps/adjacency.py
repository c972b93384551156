"""A map's neighbours, read from `adj`, `num` and weights. Its errors name the areas at fault."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
from bugs_lang import BugsError
from bugs_lang.syntax import Expression

from bugs_graph.frontend.scope.scope import Scope
from bugs_graph.frontend.values.frames import Ragged
from bugs_graph.frontend.values.value import Value
from bugs_graph.representation.rows import equal_rows, joined_parts

_MOST_NAMED = 5  # faults in a message: enough to show their pattern
_TYPED_ROUNDING = 0.02  # weights such as 0.33, 0.33, 0.33 are meant to sum to 1
_NUMBERING = "areas are numbered from 1, and each pair of neighbours is listed under both of its areas"
_ROUNDING = 2e-3  # weights in a data file often have three or four digits


class Given(NamedTuple):
    """An argument that the data fix, and where the model writes it."""

    numbers: np.ndarray
    node: Expression

    @property
    def name(self) -> str:
        return str(getattr(self.node, "name", self.node.span.text))


class Pairs(NamedTuple):
    """Each pair of neighbours once, counted from 0."""

    areas: int
    first: np.ndarray
    second: np.ndarray
    weights: np.ndarray

    def linked(self) -> np.ndarray:
        """A mask of the areas that have a neighbour."""
        return np.bincount(np.append(self.first, self.second), minlength=self.areas) > 0

    def parts(self) -> np.ndarray:
        """For each area, the first area of its connected part. An island is a part of its own."""
        return joined_parts(self.first, self.second, self.areas)


def given(nodes: Sequence[Expression], values: Sequence[Value]) -> list[Given]:
    """The arguments as vectors. Rows of a loop with different maps are compiled apart."""
    for node, value in zip(nodes, values, strict=True):
        if not value.fixed:
            hint = "the neighbours and their weights cannot depend on unknowns; check the arguments' order"
            raise BugsError(f"'{node.span.text}' must be fixed by the data", node.span, hint)
    for value in values:
        if value.rows > 1:
            kinds, kind = equal_rows(list(value.array.reshape(value.rows, -1).T), value.rows)
            if len(kinds) > 1:
                raise Ragged(kind)
    return [Given(value.array[0].ravel(), node) for node, value in zip(nodes, values, strict=True)]


def listed(faults: Iterable[str], count: int) -> str:
    shown = [fault for fault, _ in zip(faults, range(_MOST_NAMED), strict=False)]
    return "; ".join(shown) + f"; and {count - len(shown):,} more" * (count > len(shown))


def _error(scope: Scope, culprit: Given, message: str, hint: str) -> BugsError:
    if culprit.name in scope.data.spans:
        hint += f" ({culprit.name} is given at {scope.data.spans[culprit.name]})"
    return BugsError(message, culprit.node.span, hint)


def _refuse(
    scope: Scope,
    culprit: Given,
    bad: np.ndarray,
    rule: str,
    fault: str,
    *columns: np.ndarray,
    hint: str = _NUMBERING,
) -> None:
    """`fault` is a template for the columns' entries at each bad place."""
    if bad.any():
        faults = (fault.format(*(column[k] for column in columns)) for k in np.flatnonzero(bad))
        raise _error(scope, culprit, f"{rule}: {listed(faults, int(bad.sum()))}", hint)


def _on_asymmetry(own: np.ndarray, weights: Given, variances: Given | None) -> str:
    """Row-standardised weights, which are spdep's default, are the usual cause."""
    if not np.allclose(np.bincount(own, weights.numbers)[own], 1, atol=_TYPED_ROUNDING):
        return (
            "a pair of neighbours has one weight, listed under both of its areas; use 1s to weigh all alike"
        )
    if variances:
        return f"with row-standardised weights, {variances.name}[i] is 1 over its number of neighbours"
    return (
        "these weights are row-standardised: they sum to 1 for each area. Use 1s, as spdep's nb2WB gives; "
        "the distribution itself divides by each area's total"
    )


def _first_miscount(adj: np.ndarray, counts: np.ndarray) -> str:
    """In a symmetric map an area is listed as often as it has neighbours, which points to the slip."""
    inside = adj[(adj >= 1) & (adj <= len(counts))].astype(np.int64)
    mentions = np.bincount(inside - 1, minlength=len(counts))
    odd = np.flatnonzero(mentions != counts)
    faults = (f"area {k + 1} has a count of {counts[k]:.0f} but is listed {mentions[k]} times" for k in odd)
    return f": {listed(faults, len(odd))}" if len(odd) else ""


def _owners(scope: Scope, adj: Given, weights: Given, num: Given) -> np.ndarray:
    """The area, from 1, whose list holds each entry of `adj`."""
    counts, areas = num.numbers, np.arange(1, len(num.numbers) + 1)
    bad = ~(np.isfinite(counts) & (counts >= 0) & (counts == np.round(counts)))
    _refuse(scope, num, bad, f"{num.name} must count neighbours", "area {} has {:g}", areas, counts)
    if counts.sum() != len(adj.numbers):
        message = f"{num.name} adds up to {counts.sum():.0f}, but {adj.name} has {len(adj.numbers)} entries"
        hint = "an area with no neighbours has a count of 0 and no entry; check the arguments' order too"
        raise _error(scope, num, message + _first_miscount(adj.numbers, counts), hint)
    if len(weights.numbers) != len(adj.numbers):
        message = f"{weights.name} has {len(weights.numbers)} entries, but {adj.name} has {len(adj.numbers)}"
        raise _error(scope, weights, message, f"give one weight for each entry of {adj.name}")
    return np.repeat(areas, counts.astype(np.int64))


def read_pairs(scope: Scope, adj: Given, weights: Given, num: Given, variances: Given | None = None) -> Pairs:
    """With `variances`, as in a proper autoregression, a pair's weight is C_ij / M_i."""
    areas, own, other, weight = (
        len(num.numbers),
        _owners(scope, adj, weights, num),
        adj.numbers,
        weights.numbers,
    )
    outside = ~((other >= 1) & (other <= areas) & (other == np.round(other)))
    rule = f"{adj.name} must hold areas from 1 to {areas}"
    _refuse(scope, adj, outside, rule, "area {} lists {:g}", own, other)
    other = other.astype(np.int64)
    _refuse(scope, adj, own == other, "no area can be its own neighbour", "area {} lists itself", own)
    rule = f"{weights.name} must be finite"
    _refuse(scope, weights, ~np.isfinite(weight), rule, "area {} gives area {} {:g}", own, other, weight)
    rule = f"{weights.name} must be symmetric"
    if variances:
        weight = weight / _checked_variances(scope, variances, num)[own - 1]
        rule = f"{weights.name}[i,j] / {variances.name}[i] must be symmetric"

    on_asymmetry = _on_asymmetry(own, weights, variances)
    keys, first, entry = np.unique(own * (areas + 1) + other, return_index=True, return_inverse=True)
    own, other, weight, times = own[first], other[first], np.bincount(entry, weight), np.bincount(entry)
    mirrored = other * (areas + 1) + own
    back = np.minimum(np.searchsorted(keys, mirrored), len(keys) - 1)
    fault = "area {0} lists area {1}, but area {1} does not list area {0}"
    _refuse(scope, adj, keys[back] != mirrored, f"{adj.name} must be symmetric", fault, own, other)
    fault = "area {0} lists area {1} more often than area {1} lists area {0}"
    _refuse(scope, adj, times > times[back], f"{adj.name} must be symmetric", fault, own, other)
    once = own < other
    unequal = once & (np.abs(weight - weight[back]) > _ROUNDING * np.abs(weight))
    fault = "area {0} gives area {1} {2:g}, but gets {3:g}"
    _refuse(scope, weights, unequal, rule, fault, own, other, weight, weight[back], hint=on_asymmetry)
    if len(twice := np.flatnonzero(once & (times > 1))):
        faults = listed((f"areas {own[k]} and {other[k]}" for k in twice), len(twice))
        scope.notice(
            f"{adj.name} repeats some neighbours, so their weights are added: {faults}", adj.node.span
        )
    return Pairs(areas, own[once] - 1, other[once] - 1, (weight + weight[back])[once] / 2)


def _checked_variances(scope: Scope, variances: Given, num: Given) -> np.ndarray:
    numbers = variances.numbers
    if len(numbers) != len(num.numbers):
        message = f"{variances.name} has {len(numbers)} entries, but {num.name} has {len(num.numbers)}"
        raise _error(scope, variances, message, "give one of each for every area")
    if len(bad := np.flatnonzero(~(np.isfinite(numbers) & (numbers > 0)))):
        faults = listed((f"area {k + 1} has {numbers[k]:g}" for k in bad), len(bad))
        message = f"{variances.name} must be positive: {faults}"
        raise _error(scope, variances, message, "it scales each area's conditional variance")
    return numbers
