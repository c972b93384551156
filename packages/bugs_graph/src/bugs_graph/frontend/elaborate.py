"""A block of statements as pieces. Variables are taken in order of need, so that data fold as they go."""

from collections.abc import Sequence

import numpy as np
from bugs_lang import BugsError, Dataset, Span
from bugs_lang.syntax import Deterministic, Name, Program, Statement, Stochastic
from bugs_math.functions import FUNCTIONS, LINKS

from bugs_graph.frontend.calls import formula_on
from bugs_graph.frontend.evaluate import NotSized, evaluate
from bugs_graph.frontend.frames import Frame, by_length
from bugs_graph.frontend.names import Relation, names_in, relations, variables_read
from bugs_graph.frontend.scope import Scope
from bugs_graph.frontend.shaped import describe_shape, reshaped, squeezed
from bugs_graph.frontend.stochastic import distribution_of, relate
from bugs_graph.frontend.targets import Claim, Frames, claim_variable, sized_variable
from bugs_graph.links import Links
from bugs_graph.pieces import Definition
from bugs_graph.rows import ordered_components
from bugs_graph.store import DERIVED, FIXED
from bugs_graph.tape import padded
from bugs_graph.tape_kernels import run_routine


def elaborate(program: Program, block: Sequence[Statement], data: Dataset) -> Scope:
    by_name: dict[str, list[Relation]] = {}
    for relation in relations(block):
        by_name.setdefault(relation.statement.target.name, []).append(relation)
    scope = Scope(data, program.dialect, Span(program.source, 0, 0), frozenset(by_name))
    declared = {name.name: name for name in program.declarations}
    needs = {name: set().union(*map(variables_read, listed)) for name, listed in by_name.items()}
    for name in sorted(declared.keys() & data.values.keys() & set().union(*needs.values())):
        needs.setdefault(name, set())
    for name in needs.keys() & declared.keys():
        needs[name] |= {x.name for x in names_in(*declared[name].indices or ())}
    names, frames = list(needs), Frames(scope)
    number = {name: k for k, name in enumerate(names)}
    for component in ordered_components([sorted(number[x] for x in needs[n] if x in number) for n in names]):
        together = [names[k] for k in component]
        if together[0] in by_name:
            recursive = len(together) > 1 or together[0] in needs[together[0]]
            _define(scope, _claim(frames, {name: by_name[name] for name in together}, declared), recursive)
        elif variable := sized_variable(scope, together[0], declared[together[0]]):
            scope.store.variables[variable.name] = variable
    return scope


def _claim(frames: Frames, waiting: dict[str, list[Relation]], declared: dict[str, Name]) -> list[Claim]:
    """Sizes can depend on each other within a recursion, so try until none is left or none succeeds."""
    claims: list[Claim] = []
    scalars: set[str] = set()
    while waiting:
        before, failure = len(waiting), None
        for name in list(waiting):
            try:
                claims += claim_variable(frames, name, waiting[name], declared.get(name), name in scalars)
                del waiting[name]
            except NotSized as error:
                failure = failure or error
        if failure and len(waiting) == before:
            bare = {name for name, listed in waiting.items() if listed[0].statement.target.indices is None}
            if bare <= scalars:
                raise failure
            scalars |= bare  # a cycle of bare names, which is reported as such later
    return claims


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
            relate(scope, statement, frame, addresses)


def _assign(scope: Scope, statement: Deterministic, frame: Frame, addresses: np.ndarray) -> None:
    def assign(part: Frame, rows: np.ndarray) -> None:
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
        scope.define(addresses[rows], reshaped(value, shape))

    scope.span = statement.span
    list(by_length(frame, assign))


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
    run_routine(links.routine_of(values, known), 0)
    rest = []
    for definition, rows in zip(definitions, np.split(known, links.piece_start[1:]), strict=False):
        store.fix(definition.targets[rows], values[definition.targets[rows]])
        if not rows.all():
            rest.append(definition.take(np.flatnonzero(~rows)))
    return rest
