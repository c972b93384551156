"""A block of statements as relations. Variables are taken in order of need, so that data fold as they go."""

import contextlib
from collections.abc import Mapping, Sequence
from types import MappingProxyType

import numpy as np
from bugs_lang import BugsError, Dataset, Span
from bugs_lang.syntax import Deterministic, Program, Statement, Stochastic
from bugs_math.functions import FUNCTIONS, LINKS

from bugs_graph.analysis.links import Links
from bugs_graph.backends.memory import padded
from bugs_graph.backends.one_off import compute_definitions
from bugs_graph.frontend.data_warnings.not_finite import warn_if_not_finite
from bugs_graph.frontend.expressions.evaluate import evaluate
from bugs_graph.frontend.scope.extreme_values import remember_zeros
from bugs_graph.frontend.scope.mentions import (
    NestedStatement,
    nested_statements,
)
from bugs_graph.frontend.scope.scope import Scope
from bugs_graph.frontend.scope.variables import NotSized
from bugs_graph.frontend.statements.left_sides import Claim, Frames, claim_variable, sized_variable
from bugs_graph.frontend.statements.order import tasks_in_order
from bugs_graph.frontend.statements.stochastic import add_stochastic, distribution_of
from bugs_graph.frontend.values.formulas import formula_on
from bugs_graph.frontend.values.frames import Frame, by_length
from bugs_graph.frontend.values.value import reshaped
from bugs_graph.representation.relations import Definition
from bugs_graph.representation.shapes import describe_shape, squeezed
from bugs_graph.representation.store import DERIVED, FIXED


@np.errstate(over="ignore")  # an absurd size may reach infinity on its way to being refused
def elaborate(
    program: Program,
    block: Sequence[Statement],
    data: Dataset,
    i_truncates: bool,
    rolled: Mapping[str, Sequence[Span]] = MappingProxyType({}),
) -> Scope:
    """`i_truncates` reads `I(...)` after fixed parameters as JAGS does.

    The counters in `rolled` number the statements that a loop stands for.
    """
    by_name: dict[str, list[NestedStatement]] = {}
    for relation in nested_statements(block):
        by_name.setdefault(relation.statement.target.name, []).append(relation)
    scope = Scope(
        span=Span(program.source, 0, 0),
        data=data,
        defined_names=frozenset(by_name),
        dialect=program.dialect,
        guessed=program.guessed,
        i_truncates=i_truncates,
    )
    declared, frames = {name.name: name for name in program.declarations}, Frames(scope)
    for tasks, recursive in tasks_in_order(by_name, declared, data):
        for name, sizing in tasks:
            if sizing and (variable := sized_variable(scope, name, declared.get(name))):
                scope.store.variables[name] = variable
        if waiting := {name: by_name[name] for name, sizing in tasks if not sizing}:
            claims = _claim(frames, waiting)
            for _, frame, addresses in claims:
                for counter in frame.counters.keys() & rolled.keys():
                    scope.store.note_rolled(rolled[counter], frame.counters[counter] - 1, addresses)
            _define(scope, claims, recursive)
    for span, work in scope.postponed:
        scope.span = span
        work()
    return scope


def _claim(frames: Frames, waiting: dict[str, list[NestedStatement]]) -> list[Claim]:
    """Sizes can depend on each other within a recursion, so try until none is left or none succeeds."""
    claims: list[Claim] = []
    scalars: set[str] = set()
    while waiting:
        before, failure = len(waiting), None
        for name in list(waiting):
            try:
                claims += claim_variable(frames, name, waiting[name], name in scalars)
                del waiting[name]
            except NotSized as error:
                failure = failure or error
        if failure and len(waiting) == before and not _fix_early(frames.scope, claims):
            bare = {name for name, listed in waiting.items() if listed[0].statement.target.indices is None}
            if bare <= scalars:
                raise failure
            scalars |= bare  # a cycle of bare names, which is reported as such later
    return claims


def _fix_early(scope: Scope, claims: Sequence[Claim]) -> bool:
    """Compute what already follows from the data, as a loop limit may. Returns whether anything did."""
    size, first = scope.store.size, len(scope.definitions)
    before = np.count_nonzero(scope.store.state == FIXED)
    for statement, frame, addresses in claims:
        if isinstance(statement, Deterministic) and (scope.store.state[addresses] != FIXED).any():
            with contextlib.suppress(NotSized):
                _assign(scope, statement, frame, addresses)
    del scope.definitions[first:]
    return bool(np.count_nonzero(scope.store.state[:size] == FIXED) > before)


def _define(scope: Scope, claims: Sequence[Claim], recursive: bool) -> None:
    first, store = len(scope.definitions), scope.store
    stochastic = [(s, frame, addresses) for s, frame, addresses in claims if isinstance(s, Stochastic)]
    for statement, _, addresses in stochastic:
        if distribution_of(scope, statement).key == "ddirich":
            scope.simplexes.append(addresses.reshape(len(addresses), -1))
    for relation, frame, addresses in claims:
        if isinstance(relation, Deterministic) and addresses.size:
            _assign(scope, relation, frame, addresses)
    if recursive and len(scope.definitions) > first:
        scope.definitions[first:] = _settle(scope, scope.definitions[first:])
    for statement, frame, addresses in stochastic:
        scope.span = statement.span
        if (both := store.state[addresses] == DERIVED).any():
            raise BugsError(
                f"{store.label(int(addresses[both][0]))} is defined with both '<-' and '~'",
                statement.target.span,
                "that is allowed only if the '<-' uses nothing but data; otherwise use two names",
            )
        if addresses.size:
            before, leads = len(scope.draws), len(scope.leads)
            add_stochastic(scope, statement, frame, addresses)
            if len(scope.leads) > leads:
                _check_arguments(scope, statement, frame)
            if recursive and not statement.bounds and statement.distribution.function != "dunif":
                scope.recursive_draws += scope.draws[before:]


def _assign(scope: Scope, statement: Deterministic, frame: Frame, addresses: np.ndarray) -> None:
    scope.span, leads, warned = statement.span, len(scope.leads), False

    def assign(part: Frame, rows: np.ndarray) -> None:
        nonlocal warned
        value, shape = evaluate(scope, statement.value, part), addresses.shape[1:]
        if statement.link:
            value = formula_on(scope, FUNCTIONS[LINKS[statement.link]].formula, [value])
        if squeezed(value.shape) != squeezed(shape):
            raise BugsError(
                f"the left side is {describe_shape(shape)}, "
                f"but the right side is {describe_shape(value.shape)}{part.when(0)}",
                statement.span,
                "check the indices on both sides; a name without indices stands for the whole array",
            )
        if len(scope.leads) > leads and not warned:
            warned = warn_if_not_finite(scope, statement.value, part, value, addresses[rows])
        scope.define(addresses[rows], value := reshaped(value, shape))
        remember_zeros(scope, addresses[rows], value.expr)

    list(by_length(frame, assign))


def _check_arguments(scope: Scope, statement: Stochastic, frame: Frame) -> None:
    def warns(part: Frame, _: np.ndarray) -> bool:
        arguments = statement.distribution.arguments
        return any(warn_if_not_finite(scope, x, part, evaluate(scope, x, part)) for x in arguments)

    any(by_length(frame, warns))


def _settle(scope: Scope, definitions: list[Definition]) -> list[Definition]:
    """Compute the rows of a recursion that follow from data alone, and return the others."""
    store = scope.store
    settling = store.state == FIXED
    for definition in definitions:
        settling[definition.targets] = True
    random = np.zeros(sum(map(len, definitions)), bool)
    for definition, rows in zip(
        definitions, np.split(random, np.cumsum([*map(len, definitions)])), strict=False
    ):
        for addresses in definition.sources():
            rows |= ~settling[addresses].all(axis=1)
    if random.all():
        return definitions
    links = Links(store, definitions)
    known = ~links.closure(links.children, np.flatnonzero(random)) & ~links.unordered
    values = padded(store.values)
    compute_definitions(values, links, known)
    rest = []
    for definition, rows in zip(definitions, np.split(known, links.relation_start[1:]), strict=False):
        store.fix(definition.targets[rows], values[definition.targets[rows]])
        if not rows.all():
            rest.append(definition.take(np.flatnonzero(~rows)))
    return rest
