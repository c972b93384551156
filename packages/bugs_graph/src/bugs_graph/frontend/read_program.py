"""A whole program as relations, in the reading that works with the data where the dialects leave a choice."""

import contextlib
from typing import NamedTuple

import numpy as np
from bugs_lang import BugsError, Dataset, Span
from bugs_lang.errors import quoted
from bugs_lang.model.walking import walk
from bugs_lang.syntax import Call, Program, Range, Regrouping
from bugs_math.streams import mix_words

from bugs_graph.analysis.links import Links
from bugs_graph.analysis.needs import in_cycles
from bugs_graph.analysis.ranges import NodeRanges
from bugs_graph.backends.memory import padded
from bugs_graph.backends.one_off import compute_definitions
from bugs_graph.frontend.data_warnings.unused_data import left_out, unused_names
from bugs_graph.frontend.rolling.attempt import elaborate_rolled
from bugs_graph.frontend.scope.mentions import nested_statements
from bugs_graph.frontend.scope.scope import Scope
from bugs_graph.passes.recursions import narrow_recursions
from bugs_graph.passes.rounding import settle_rounding
from bugs_graph.representation.notices import arising, as_warnings
from bugs_graph.representation.store import KEY, UNDEFINED, as_key


class Reading(NamedTuple):
    """`scope` holds the model block. `notices` are the warnings that are not its own."""

    scope: Scope
    notices: list[str]
    leaves_out_data: bool


class _DataBlock(NamedTuple):
    """`data` has the block's results beside what was given."""

    data: Dataset
    scope: Scope
    warnings: list[str]


def read_program(program: Program, data: Dataset, seed: int) -> Reading:
    if not (regrouping := program.regrouping):
        return _read(program, data, seed)
    try:
        first = _read(program, data, seed)
    except BugsError as error:
        if second := _regrouped(regrouping, data, seed, f"fails ({error.message})"):
            return second
        error.hint = "\n".join(filter(None, [error.hint, *regrouping.notices]))
        raise
    if (flaw := _flaw(first, regrouping.ranges)) and (second := _regrouped(regrouping, data, seed, flaw)):
        return second
    return first._replace(notices=[*regrouping.notices, *first.notices])


def _flaw(reading: Reading, doubtful: tuple[Span, ...]) -> str | None:
    """BUGS refuses an empty range as an index. An empty loop is ordinary, unless data go unread."""
    scope = reading.scope
    empty = scope.empty_indices | (scope.empty_loops if reading.leaves_out_data else {})
    return next((f"selects nothing{when}" for node, when in empty.items() if node.span in doubtful), None)


def _regrouped(regrouping: Regrouping, data: Dataset, seed: int, flaw: str) -> Reading | None:
    """The other reading, if there is nothing wrong with it."""
    with contextlib.suppress(BugsError):
        reading = _read(program := regrouping.parse(), data, seed)
        if not _flaw(reading, regrouping.ranges):
            first = min(regrouping.ranges, key=lambda span: span.start)
            as_in_bugs = any(
                isinstance(x, Range) and x.span == first
                for x, _, _ in walk(program.data_block + program.model_block)
            )
            how = "last, as in BUGS" if as_in_bugs else "first, as in JAGS"
            others = " here and in other ranges" * (len(regrouping.ranges) > 1)
            text = (
                f"in {quoted(first.text)}, ':' is applied {how}{others}, since the other reading {flaw}; "
                "add parentheses or give --dialect to settle it"
            )
            reading.scope.notice(text, first)
            return reading
    return None


def _read(program: Program, given: Dataset, seed: int) -> Reading:
    block = _run_data_block(program, given, seed) if program.data_block else None
    data = block.data if block else given
    scope = elaborate_rolled(program, program.model_block, data, program.dialect == "jags")
    if scope.truncated_by_i and len(in_cycles(scope.store, scope.definitions, scope.draws)):
        # Only BUGS allows bounds in a cycle.
        scope = elaborate_rolled(program, program.model_block, data, False)
    notices = unused_names(program, given, scope)
    if block:
        notices += block.warnings
        scope.empty_indices |= block.scope.empty_indices
        for name, marks in block.scope.used_data.items():
            scope.mark_used(name, marks)
    for node, when in scope.empty_indices.items():
        if _starts_with_bare_arithmetic(node):
            text = (
                f"the range {quoted(node.span.text)} is empty{when}; if ':' is meant first, add parentheses"
            )
            scope.notice(text, node.span)
    scope.notices += (unread := left_out(scope, list(nested_statements(program.model_block))))
    return Reading(scope, notices, bool(unread))


def _starts_with_bare_arithmetic(node: Range) -> bool:
    """As `k+1:L` does in the BUGS reading."""
    low = node.low
    return isinstance(low, Call) and low.function in ("+", "*", "/") and low.span.start == node.span.start


def _run_data_block(program: Program, data: Dataset, seed: int) -> _DataBlock:
    scope = elaborate_rolled(program, program.data_block, data, True)
    draft = narrow_recursions(settle_rounding(scope.draft()))
    if improper := [factor for factor in draft.factors if factor.latent and not factor.simulable]:
        raise BugsError(
            "a data block cannot draw from this distribution", improper[0].span, "use a proper one"
        )
    store, values = scope.store, padded(scope.store.values)
    if draft.definitions or draft.draws:
        links = Links(store, [*draft.definitions, *draft.draws])
        links.refuse_cycles()
        values[KEY] = as_key(mix_words(seed, -1))
        compute_definitions(values, links, links.computed)
    values[: store.size][store.state == UNDEFINED] = np.nan
    arrays, spans = dict(data.values), dict(data.spans)
    for relation in nested_statements(program.data_block):
        variable = store.variables[relation.statement.target.name]
        arrays[variable.name] = values[variable.base : variable.base + variable.size].reshape(variable.shape)
        spans.setdefault(variable.name, relation.statement.span)
    due = arising(draft.doubts, NodeRanges(store, draft.definitions, draft.factors))
    results = Dataset(arrays, spans, data.dialect, data.notices, data.unreadable)
    return _DataBlock(results, scope, as_warnings([*draft.notices, *due]))
