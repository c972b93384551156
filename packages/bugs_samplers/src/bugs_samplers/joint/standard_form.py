"""The same model in standard units: each effect is written as a mean plus a spread times a new unknown.

The mean and the spread are those of the effect's prior, together with any direct observation of it. So the
form has no funnel where a process or a measurement has hardly any noise (Papaspiliopoulos, Roberts and
Sköld 2007). It is a change of variables, and so is right whatever terms they are read from.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from bugs_graph import Model
from bugs_graph.representation.algebra import multiplicands, product
from bugs_graph.representation.derivative import pulled_back
from bugs_graph.representation.expr import (
    ONE,
    ZERO,
    Expr,
    apply,
    combine,
    const,
    reads,
    ref,
    substitute,
    take,
    walk,
)
from bugs_graph.representation.relations import Definition, Factor
from bugs_graph.representation.rows import distinct
from bugs_graph.representation.store import DERIVED, RANDOM, Store

from bugs_samplers.conditionals.conditional import Conditional
from bugs_samplers.conditionals.polynomial_degree import GAUSSIAN

_PRIORS = ("dnorm", "dlnorm", "dt")
_FINEST = 1e10  # a value over its spread. Beyond it, rounding would hide the new unknown, so the form stops
_MOST_STEPS = 1500  # of a series. Each new unknown changes all that follow, and those links are listed


class Bell(NamedTuple):
    """By row, the peak of a term that is about normal, and its precision."""

    mean: Expr
    precision: Expr


class StandardForm(NamedTuple):
    """In the `model`, the `members` are the unknowns. The definitions `to_standard` give the new ones."""

    model: Model
    members: list[Conditional]
    to_standard: list[Definition]


def standard_form(members: Sequence[Conditional]) -> StandardForm | None:
    """None if none of them has a spread that is unknown. Observations are left out if they make a cycle."""
    return _rewritten(members, observed=True) or _rewritten(members, observed=False)


def _rewritten(members: Sequence[Conditional], observed: bool) -> StandardForm | None:
    model, factors, size = members[0].model, {}, members[0].model.store.size
    definitions, to_standard = [], []
    for prior in _whole_priors(members):
        x, units = prior.members[:, 0], size + np.arange(len(prior), dtype=np.int32)
        value = apply("log", ref(x)) if prior.distribution == "dlnorm" else ref(x)
        own = next(_bells(prior, value), None)
        bell = own and _combined([own, *(_observations(model, x, value) if observed else ())])
        if not bell or not reads([bell.precision]):
            continue
        root = apply("sqrt", bell.precision)
        moved, log_jacobian = bell.mean + ref(units) / root, apply("log", bell.precision) * -0.5
        if value.op == "log":
            moved, log_jacobian = apply("exp", moved), log_jacobian + moved
        definitions.append(Definition(prior.members, prior.span, moved))
        to_standard.append(Definition(units[:, None], prior.span, (value - bell.mean) * root))
        size_of_value = apply("abs", bell.mean) + float(value.op == "log")
        visible = apply("require", apply("less", size_of_value * root, _FINEST))
        density = prior.density + prior.support + log_jacobian + visible
        factors[prior] = Factor(
            units[:, None], prior.span, "dflat", True, density, lower=const(-np.inf), upper=const(np.inf)
        )
        size += len(prior)
    if not factors:
        return None

    state = np.append(model.store.state, np.full(size - model.store.size, RANDOM, np.int8))
    for prior in factors:
        state[prior.members] = DERIVED
    store = Store.holding(np.append(model.store.values, np.zeros(size - model.store.size)), state)
    rewritten = Model(
        store,
        [*model.definitions, *definitions],
        [factors.get(f, f) for f in model.factors],
        model.monitored,
        [],
    )
    if rewritten.links.unordered.any() or rewritten.links.levels.max() > _MOST_STEPS:
        return None
    kept = [replace(family, model=rewritten) for family in members if family.prior not in factors]
    new = [Conditional(rewritten, f.members, f, np.arange(len(f))) for f in factors.values()]
    return StandardForm(rewritten, [*new, *kept], to_standard)


def _whole_priors(members: Sequence[Conditional]) -> list[Factor]:
    """The statements whose nodes are all members, and have no bounds but those of their distribution."""
    inside = np.zeros(members[0].model.store.size, bool)
    for family in members:
        inside[family.members] = not family.tied
    return [
        prior
        for prior in dict.fromkeys(family.prior for family in members)
        if prior.distribution in _PRIORS
        and inside[prior.members].all()
        and prior.lower.number == (0 if prior.distribution == "dlnorm" else -np.inf)
        and prior.upper.number == np.inf
    ]


def _bells(factor: Factor, value: Expr) -> Iterator[Bell]:
    """The terms that square something linear in the value, and read its node in no other way."""
    [leaf] = reads([value])
    for term in factor.terms:
        coefficient, others = multiplicands(term)
        squares = [x for x in others if x.op in ("square", "log1p_square") and value in walk([x])]
        if len(squares) != 1 or not (coefficient.data < 0).all():
            continue
        residual, weight = (
            squares[0].args[0],
            product([coefficient * -2.0, *(x for x in others if x is not squares[0])]),
        )
        [slope], [at_zero] = pulled_back(residual, ONE, [value]), substitute([residual], {value: ZERO})
        if slope is not ZERO and leaf not in walk([slope, at_zero, weight]):
            yield Bell(at_zero * (-ONE / slope), weight * slope * slope)


def _observations(model: Model, addresses: np.ndarray, value: Expr) -> Iterator[Bell]:
    """A row for each address, from each statement that observes some of them once each."""
    number = np.full(model.store.size, -1)
    number[addresses] = np.arange(len(addresses))
    observed = [f for f in model.factors if not f.latent and f.distribution in GAUSSIAN and f.is_node]
    for factor in (opened for f in observed for opened in (f, *_one_step_opened(model, f, number >= 0))):
        for leaf in (leaf for leaf in reads([factor.density]) if leaf.op == "ref"):
            whose = np.broadcast_to(number[leaf.data], len(factor))
            rows = np.flatnonzero(whose >= 0)
            if not len(rows) or len(distinct(whose[rows])) < len(rows):
                continue
            row_of, seen = np.full(len(addresses), rows[0]), np.zeros(len(addresses))
            row_of[whose[rows]], seen[whose[rows]] = rows, 1.0
            for bell in _bells(factor, apply("log", leaf) if value.op == "log" else leaf):
                mean, precision = take(bell, row_of)
                yield Bell(mean, precision * const(seen))


def _one_step_opened(model: Model, factor: Factor, nodes: np.ndarray) -> Iterator[Factor]:
    """Rows that read a definition of one of the `nodes`, with its expression in its place.

    So a state that is written as the last one plus an innovation counts as observing the innovation.
    """
    links = model.links
    for leaf in (leaf for leaf in reads([factor.density]) if leaf.op == "ref" and not leaf.uniform):
        vertex = links.writer[leaf.data]
        relation = np.where((vertex >= 0) & (vertex < links.defined), links.relation_of(vertex), -1)
        for number in distinct(relation[relation >= 0]):
            definition, rows = links.definitions[number], np.flatnonzero(relation == number)
            is_formula = definition.role == "plain" and not definition.operation
            if is_formula and any(nodes[read].any() for read in definition.sources()):
                [value] = take([definition.value], vertex[rows] - links.relation_start[number])
                density, own = take([factor.density, leaf], rows)
                yield replace(factor.take(rows), density=substitute([density], {own: value})[0])


def _combined(bells: list[Bell]) -> Bell:
    if len(bells) == 1:
        return bells[0]
    precision = combine("add", [bell.precision for bell in bells])
    return Bell(combine("add", [bell.mean * (bell.precision / precision) for bell in bells]), precision)
