"""Tells a data file's format from its content."""

import os
import re

from bugs_lang.data import blocks
from bugs_lang.data.columns import INDEXED
from bugs_lang.data.dataset import Dataset
from bugs_lang.data.r_syntax import ASSIGNMENT
from bugs_lang.errors import BugsError, Source, Span
from bugs_lang.files import Path, decode, read_bytes
from bugs_lang.model.layout import MODEL_HEADER

_RECTANGULAR = re.compile(rf"(?:{INDEXED}[ \t]*+)++(?:[\n#]|\Z|[-+.0-9])")
_MODEL = re.compile(rf"{MODEL_HEADER}|data\s*\{{|var\s[^~{{]*+\{{|[\w.]++\s*(?:<-|=)\s*function\b")
_LATER_BLOCK = re.compile(r"""^[ \t]*+(?:list\s*\(|["`]?[\w.]++["`]?[ \t]*+<-)""", re.MULTILINE)
_EXCEL_DELIMITER = re.compile(r"sep=[,;|\t]")


def read_data(path: Path) -> Dataset:
    """Read data or initial values: a BUGS list or table, an R dump or dput, CSV, JSON or .npz."""
    name, content = os.fspath(path), read_bytes(path)
    if content.startswith(b"PK\x03\x04"):
        from bugs_lang.data.npz_format import read_npz

        if (dataset := read_npz(name, content)) is not None:
            return dataset
    source = decode(name, content)
    del content
    return parse_data(source)


def parse_data(source: Source) -> Dataset:
    text = source.text
    skipped = blocks.BETWEEN_BLOCKS.match(text)
    start = skipped.end() if skipped else 0
    if start == len(text):
        raise BugsError(
            f"'{source.name}' holds no data: it is empty, or all comments", hint="leave the file out"
        )
    if _MODEL.match(text, start):
        hint = "name the model file first; its data and initial values go in files of their own"
        raise BugsError("this looks like a model, not data", Span(source, start, start + 1), hint)
    if text.startswith(("//", "/*"), start):
        hint = "delete it: JSON has no comments, and in the other formats they start with #"
        raise BugsError("a data file cannot hold this kind of comment", Span(source, start, start + 2), hint)
    if text[start] in "{[":
        from bugs_lang.data.json_format import read_json

        return read_json(source)
    is_dump = ASSIGNMENT.match(text, start) and not _EXCEL_DELIMITER.match(text, start)
    if is_dump or blocks.LIST.match(text, start) or _RECTANGULAR.match(text, start):
        return blocks.read_blocks(source)
    if _LATER_BLOCK.search(text, start, start + 10_000):
        return blocks.read_blocks(source)
    from bugs_lang.data.delimited import read_delimited

    return read_delimited(source)
