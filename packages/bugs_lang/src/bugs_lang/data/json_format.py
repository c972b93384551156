"""JSON: an object of numbers and nested arrays, or an array of records."""

import json
import re
from typing import Any

import numpy as np

from bugs_lang import limits
from bugs_lang.data.dataset import Dataset, Entry, collect
from bugs_lang.data.numbers import NUMBER
from bugs_lang.errors import BugsError, Source, Span, quoted

_KEY = re.compile(r'("(?:[^"\\]|\\.)*+")(\s*+:)?')
_WORDS = {"NA": None, "NaN": None, "Inf": np.inf, "-Inf": -np.inf, "Infinity": np.inf, "-Infinity": -np.inf}
_SHAPE = 'write {"N": 2, "x": [1.5, null], "Y": [[1, 2], [3, 4]]}'


class _Object(tuple[tuple[str, Any], ...]):
    """The pairs of a JSON object, repeated names included."""


def read_json(source: Source) -> Dataset:
    start = Span(source, 0, 1)
    try:
        document = json.loads(source.text, object_pairs_hook=_Object, parse_int=float)
    except json.JSONDecodeError as error:
        span = Span(source, error.pos, error.pos)
        raise BugsError(f"this is not valid JSON: {error.msg.lower()}", span, _SHAPE) from None
    except RecursionError:
        raise BugsError("this JSON is nested too deeply", start, _SHAPE) from None
    if isinstance(document, list):
        document = _columns(document, start)
    places: dict[str, list[Span]] = {}
    for match in _KEY.finditer(source.text):
        if match[2] and len(known := places.setdefault(match[1][1:-1], [])) < 2:
            known.append(Span(source, *match.span(1)))
    entries = []
    for name, value in document:
        span = places[name].pop(0) if places.get(name) else start
        entries.append(Entry(name, span, _array(name, value, span)))
    return collect(entries)


def _columns(records: list, start: Span) -> list[tuple[str, list]]:
    if not records or not all(isinstance(record, _Object) for record in records):
        raise BugsError("the values in this JSON file have no names", start, _SHAPE)
    rows = [dict(record) for record in records]
    names = dict.fromkeys(name for row in rows for name in row)
    if len(rows) * len(names) > limits.IMPLIED_VALUES:
        raise BugsError(f"these records make more than the limit of {limits.IMPLIED_VALUES:,} values", start)
    return [(name, [row.get(name) for row in rows]) for name in names]


def _array(name: str, value: Any, span: Span) -> np.ndarray | BugsError:
    shape: list[int] = []
    level = [value]
    while level and all(type(item) is list for item in level) and len(shape) < limits.DIMENSIONS:
        if len(set(map(len, level))) > 1:
            return BugsError(
                f"the rows of {quoted(name)} differ in length", span, "fill the short ones with null"
            )
        shape.append(len(level[0]))
        level = [element for item in level for element in item]
    if str in set(map(type, level)):
        level = [_from_text(item) if isinstance(item, str) else item for item in level]
    if not set(map(type, level)) <= {float, bool, type(None)}:
        hint = "write numbers, null for a missing value, and rows of equal depth"
        return BugsError(f"{quoted(name)} is not a number or an array of numbers", span, hint)
    return np.array(level, np.float64).reshape(shape)


def _from_text(text: str) -> float | str | None:
    return float(text) if re.fullmatch(rf"-?{NUMBER}", text) else _WORDS.get(text, text)
