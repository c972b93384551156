"""The part of R's syntax in which BUGS lists, dumps and dput files are written. Nothing is executed."""

import re

import numpy as np

from bugs_lang import limits
from bugs_lang.data import r_values
from bugs_lang.data.numbers import CHUNK, NUMBER, WORDS, plain_rows
from bugs_lang.data.r_values import Argument, Builder, Value
from bugs_lang.errors import BugsError, Source, Span, character_at, quoted

# One of the BUGS examples has a line break inside `.Dim`.
_NAME = r"\.\s+(?:Dim|Data)\b|(?:[^\W\d_]|\.(?![0-9]))[\w.]*+"
_STRING = r""""(?:[^"\\\n]|\\.)*+"|'(?:[^'\\\n]|\\.)*+'|`[^`\n]*+`"""
ASSIGNMENT = re.compile(rf"({_NAME}|{_STRING})\s*+(?:<-|=)")

_SPACE = re.compile(r"(?:\s++|#[^\n]*+)*+")
_LABEL = re.compile(rf"({_NAME}|{_STRING})\s*+=")
_CALL = re.compile(rf"({_NAME})\s*+\(")
_TEXT = re.compile(rf"{_STRING}|NA_character_")
_SCALAR = rf"([-+]?)[ \t]*+(?:({NUMBER})L?+|({'|'.join(WORDS)}|T|F))(?![\w.])"
_SCALAR_OR_RANGE = re.compile(rf"{_SCALAR}(?:\s*+:\s*+{_SCALAR})?")
_NULL = re.compile(r"NULL(?![\w.])")
_WORD = re.compile(r"[\w.]+|<-|.", re.DOTALL)
_CONSTANTS = {**WORDS, "T": 1.0, "F": 0.0}


class Reader:
    """A cursor over a file's text."""

    def __init__(self, source: Source) -> None:
        self.source, self.text = source, source.text
        self.position = 0
        self.builder = Builder()

    def skip_space(self) -> int:
        self.take(_SPACE)
        return self.position

    def take(self, pattern: re.Pattern[str]) -> re.Match[str] | None:
        if match := pattern.match(self.text, self.position):
            self.position = match.end()
        return match

    def take_name(self, pattern: re.Pattern[str]) -> tuple[str, Span] | None:
        if not (match := self.take(pattern)):
            return None
        name = match[1][1:-1] if match[1][0] in "\"'`" else "".join(match[1].split())
        return name, Span(self.source, *match.span(1))

    def value(self, depth: int = 0) -> Value:
        start = self.skip_space()
        if match := self.take(_SCALAR_OR_RANGE):
            first = _scalar(*match.groups()[:3])
            if match[4] is None:
                return np.array(first)
            return self.builder.range(first, _scalar(*match.groups()[3:]), Span(self.source, *match.span()))
        if called := self.take_name(_CALL):
            function, span = called
            if depth >= limits.NESTING:
                raise BugsError(f"this is nested more deeply than the limit of {limits.NESTING} levels", span)
            r_values.check_function(function, span)
            return self.builder.call(function, self._arguments(function, span, depth + 1), span)
        if match := self.take(_TEXT):
            return r_values.Text((match[0][1:-1],), Span(self.source, start, self.position))
        if self.take(_NULL):
            return np.empty(0)
        hint = "values are numbers or NA; a data file cannot compute them or refer to other names"
        if self.text.startswith((",", ")"), start):
            hint = "delete the extra comma, or write NA for a missing value"
        elif ASSIGNMENT.match(self.text, start):
            hint = "a value is missing before this name; or, inside list(), write '=' in place of '<-'"
        raise self.unexpected("a value", hint)

    def unexpected(self, expected: str, hint: str) -> BugsError:
        word = _WORD.match(self.text, self.position)
        if word is None:
            end = len(self.text.rstrip())
            return BugsError(f"expected {expected}, but the file ends", Span(self.source, end, end), hint)
        found = quoted(word[0]) if len(word[0]) > 1 else character_at(self.source, self.position)
        return BugsError(f"expected {expected}, but found {found}", Span(self.source, *word.span()), hint)

    def _arguments(self, function: str, opening: Span, depth: int) -> list[Argument]:
        arguments: list[Argument] = []
        slow_until = 0 if function == "c" else len(self.text)
        while (start := self.skip_space()) < len(self.text):
            if self.text[start] == ")" and (function == "list" or not arguments):
                self.position += 1
                return arguments
            run = None
            if start >= slow_until:
                run, slow_until = self._plain_run()
            if run is not None:
                arguments.append(Argument(None, opening, run))
            else:
                name, span = self.take_name(_LABEL) or (None, Span(self.source, start, start + 1))
                if name and function == "c" and self._looks_unclosed(arguments):
                    raise _never_closed(opening, f"add a ')' before {quoted(name)}")
                arguments.append(Argument(name, span, self.value(depth)))
            end = self.skip_space()
            if end < len(self.text) and self.text[end] not in ",)":
                raise self.unexpected("',' or ')'", _separator_hint(self.text[end], function, opening))
            self.position = min(end + 1, len(self.text))
            if self.text.startswith(")", end):
                return arguments
        raise _never_closed(opening, "add the missing ')', and check that the file is complete")

    @staticmethod
    def _looks_unclosed(arguments: list[Argument]) -> bool:
        """R labels all the elements of a vector or none."""
        return bool(arguments) and arguments[-1].name is None

    def _plain_run(self) -> tuple[np.ndarray | None, int]:
        """The plain numbers that come next, if the next chunk holds nothing else, and the chunk's end."""
        start = self.position
        end = self.text.find(")", start, start + CHUNK)
        if end < 0:
            end = self.text.rfind(",", start, start + CHUNK)
        if end < 0:
            return None, start + CHUNK
        chunk = self.text[start:end].replace("\n", " ")
        if "L" in chunk:
            chunk = chunk.replace("L,", ",").removesuffix("L")
        rows = plain_rows(chunk, ",")
        if rows is None:
            return None, end
        self.position = end
        return rows[0], end


def _scalar(sign: str, digits: str | None, word: str) -> float:
    value = float(digits) if digits else _CONSTANTS[word]
    return -value if sign == "-" else value


def _never_closed(function: Span, hint: str) -> BugsError:
    return BugsError(f"this '{function.text}(' is never closed", function, hint)


def _separator_hint(found: str, function: str, opening: Span) -> str:
    if found in "+-*/^":
        return "a comma may be missing; a data file cannot compute values, so write the number itself"
    if found in "<=":
        return "inside list(), write name = value"
    return f"a comma may be missing before it, or the ')' of the {function}( at line {opening.line}"
