"""From a model file's text to its tree, in the dialect that the evidence points to."""

import functools
from dataclasses import replace

from bugs_lang import limits
from bugs_lang.errors import Source, Span, quoted
from bugs_lang.model import dialects
from bugs_lang.model.brackets import too_deep
from bugs_lang.model.building import Builder
from bugs_lang.model.layout import Layout, find_model
from bugs_lang.model.walking import walk
from bugs_lang.syntax import Dialect, Program, Regrouping

_READINGS = {
    "bugs": "as BUGS reads it, with ':' applied last, so that 1:k-1 is 1:(k-1)",
    "jags": "as JAGS reads it, with ':' applied first, so that 2:k-1 is (2:k)-1",
}


def parse_model(source: Source, dialect: Dialect | None = None, hint: Dialect | None = None) -> Program:
    """Parse a model of either dialect.

    `dialect` is the user's choice. Without one, the model's own evidence decides, and then `hint`, the
    dialect that the data files suggest.
    """
    layout = find_model(source)
    program, builder = _parse(source, layout, dialect or "bugs")
    if dialect is not None:
        return replace(program, dialect=dialect, notices=layout.notices)

    evidence = dialects.evidence(program)
    if layout.has_block_comment or builder.assigns_with_equals:
        evidence.add("jags")
    ambiguous = builder.ambiguous_ranges
    starts = {span.start for span in ambiguous}
    unworkable = bool(starts and starts & dialects.unworkable_in_jags(program))
    dialect = _likeliest(program, evidence, unworkable, hint)

    # An author who means 1:(k-1) by 1:k-1 means the same in every other range.
    reading: Dialect = "jags" if dialect == "jags" and not unworkable else "bugs"
    if ambiguous and reading == "jags":
        program, _ = _parse(source, layout, reading)
    plainly_bugs = dialect == "bugs" and (evidence or hint == "bugs")
    notices = (_reading_notice(ambiguous, reading),) if ambiguous and not plainly_bugs else ()
    program = replace(program, dialect=dialect, notices=layout.notices + notices, guessed=len(evidence) != 1)
    if not ambiguous or unworkable or not program.guessed:
        return program

    def regrouped() -> Program:
        other: Dialect = "jags" if reading == "bugs" else "bugs"
        tree, _ = _parse(source, layout, other)
        return replace(tree, dialect=None if evidence else other, notices=layout.notices, guessed=True)

    return replace(program, regrouping=Regrouping(tuple(ambiguous), notices, regrouped))


def _likeliest(
    program: Program, evidence: set[Dialect], fails_in_jags: bool, hint: Dialect | None
) -> Dialect | None:
    """None if the model shows signs of both dialects, or if nothing tells."""
    if evidence:
        return next(iter(evidence)) if len(evidence) == 1 else None
    return "bugs" if fails_in_jags or dialects.censors_with_i(program) else hint


@functools.lru_cache(1)  # a client may check a model at once, and parse it again when it has the data
def _parse(source: Source, layout: Layout, reading: Dialect) -> tuple[Program, Builder]:
    # pyparsing is slow to import, and the workers of a run need only this package's errors.
    from bugs_lang.model import grammar

    builder = Builder(source, reading)
    program = grammar.parse(builder, layout)
    for node, _, depth in walk((*program.declarations, *program.data_block, *program.model_block)):
        if depth > limits.NESTING:
            raise too_deep(node.span)
    return program, builder


def _reading_notice(ranges: list[Span], reading: Dialect) -> str:
    first = min(ranges, key=lambda span: span.start)
    others = f" (and {len(ranges) - 1} more like it)" if len(ranges) > 1 else ""
    return (
        f"{first}: the range {quoted(first.text)}{others} is read {_READINGS[reading]}; "
        "add parentheses or give --dialect to settle it"
    )
