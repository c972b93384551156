"""Finds the model in its file. Whatever is not model becomes spaces, so every position stays true."""

import re
from typing import NamedTuple

from bugs_lang import limits
from bugs_lang.errors import BugsError, Source, Span
from bugs_lang.model.brackets import block_end, check_brackets

MODEL_HEADER = r"(?i:model)(?:\s*;|\s+[A-Za-z][\w.]*)?\s*\{"

_COMMENT = re.compile(r"#[^\n]*|/\*.*?(?:\*/|\Z)|%_%", re.DOTALL)
_MODEL = re.compile(rf"(?<![\w.]){MODEL_HEADER}")
_PLAIN = re.compile(rf"\s*+(?:{MODEL_HEADER}|data\s*\{{|var\s+[^\W\d_])")
_R_STRING = re.compile(rf"""(["'])\s*+(?:(?:var\s|data\s*\{{)[^"']*?)?{MODEL_HEADER}""")
_R_FUNCTION = re.compile(r"\bfunction\s*\(\s*\)\s*\{")
_CLASSIC = re.compile(
    r"""^[ \t]*(model[ \t]+[\w.]+[ \t]*;|const(?=\s+[\w.]+\s*=)|(?:data|inits)\b[\w., \t]*\bin[ \t]*")""",
    re.MULTILINE,
)
_DATA = re.compile(r"""list\s*\(|[\w.]\[[\d, ]*\]\s+[\w.]|^["`]?[\w.]+["`]?\s*<-""")
_MODEL_SYNTAX = re.compile(r"~|<-|[{}]")
_LOOP_OR_IF = re.compile(r"(?<![\w.])(?:for|if)\s*\(")
_SHAPE = "a model has the form: model { ... }"


class Layout(NamedTuple):
    code: str
    is_r_function: bool
    has_block_comment: bool
    notices: tuple[str, ...]


def find_model(source: Source) -> Layout:
    code = _COMMENT.sub(lambda match: _blank(match[0]), source.text)
    start, end, is_r_function = _extent(source, code)
    block_comments = [c for c in _COMMENT.finditer(source.text, start, end) if c[0].startswith("/*")]
    if block_comments and not block_comments[-1][0][2:].endswith("*/"):
        opening = block_comments[-1].start()
        raise BugsError("this comment is never closed", Span(source, opening, opening + 2), "end it with */")
    code = _blank(code[:start]) + code[start:end].rstrip()
    code, notices = _without_tail(source, code)
    if len(code) - sum(map(code.count, " \t\n")) > limits.MODEL_CHARACTERS:
        raise BugsError(
            f"'{source.name}' is longer than the limit of {limits.MODEL_CHARACTERS:,} characters",
            hint="write repeated relations as a for loop, and put numbers in a data file",
        )
    check_brackets(source, code)
    return Layout(code, is_r_function, bool(block_comments), notices)


def _blank(text: str) -> str:
    return "\n".join(" " * len(line) for line in text.split("\n"))


def _extent(source: Source, code: str) -> tuple[int, int, bool]:
    """Where the model starts and ends, and whether it is the body of an R function."""
    if classic := _CLASSIC.search(code):
        raise BugsError(
            "this header is from ClassicBUGS (BUGS 0.6), which no current program reads",
            Span(source, *classic.span(1)),
            "move the constants to the data file, delete the 'model NAME;', 'const', 'data ... in' and "
            "'inits in' lines, and write 'model' before the opening '{'",
        )
    if _PLAIN.match(code):
        return 0, len(code), False
    found = _r_strings(source, code) or _r_functions(code)
    if len(found) > 1:
        raise BugsError(
            "this file holds more than one model",
            Span(source, found[1][0], found[1][0] + 1),
            "give each model a file of its own",
        )
    if not found:
        raise _no_model(source, code)
    return found[0]


def _r_strings(source: Source, code: str) -> list[tuple[int, int, bool]]:
    """Models in quotes, as in cat("model { ... }", file = ...)."""
    found: list[tuple[int, int, bool]] = []
    position = 0
    while len(found) < 2 and (opening := _R_STRING.search(code, position)):
        quote, start = opening[1], opening.end(1)
        closed = block_end(code, opening.end() - 1)
        # Comments inside the model may hold quotes, and one after it may hide the closing quote.
        end = source.text.find(quote, closed) if closed else code.find(quote, start)
        position = len(code) if end < 0 else end
        found.append((start, position, False))
    return found


def _r_functions(code: str) -> list[tuple[int, int, bool]]:
    """Bodies of functions with no arguments. One that makes initial values has no `~`."""
    found: list[tuple[int, int, bool]] = []
    position = 0
    while opening := _R_FUNCTION.search(code, position):
        start = opening.end() - 1
        position = block_end(code, start) or len(code)
        found.append((start, position, True))
    found = [body for body in found if "~" in code[body[0] : body[1]]] or found
    # After a stray '}', the rest of the model must not pass for R code.
    if len(found) == 1 and code.count("}", found[0][1]) > code.count("{", found[0][1]):
        return [(found[0][0], len(code), True)]
    return found


def _no_model(source: Source, code: str) -> BugsError:
    start = len(code) - len(code.lstrip())
    if start == len(code):
        return BugsError(f"'{source.name}' holds no model: it is empty, or all comments", hint=_SHAPE)
    span = Span(source, start, start + len(code[start : start + 40].split()[0]))
    if _MODEL.search(code):
        return BugsError("there is text before the model", span, "delete it, or start its line with #")
    if "~" not in code and _DATA.search(code):
        return BugsError(
            "this looks like data, not a model", span, "name the model file first, then the data"
        )
    return BugsError("expected 'model {' at the start of the model", span, _SHAPE)


def _without_tail(source: Source, code: str) -> tuple[str, tuple[str, ...]]:
    """BUGS stops reading at the model's closing brace, so real files have data or a spare brace after it."""
    header = _MODEL.search(code)
    end = block_end(code, header.end() - 1) if header else None
    if end is None:
        return code, ()
    tail = code[end:].lstrip()
    span = Span(source, len(code) - len(tail), len(code))
    if re.fullmatch(r"\}[\s}]*", tail) and code.count("{") > len(_LOOP_OR_IF.findall(code)):
        return code[:end], (f"{span}: this '}}' closes nothing, and is ignored",)
    if _DATA.search(tail) and not _MODEL_SYNTAX.search(tail):
        notice = "the text after the model is not read; data and initial values go in files of their own"
        return code[:end], (f"{span}: {notice}",)
    return code, ()
