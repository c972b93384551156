"""A chain's file: a row of blocks, each a header and then its draws, node by node.

A block is only ever added at the end, so a kill can spoil none but the last. Within a block a range of
nodes is one stretch of bytes, so reading a few nodes does not touch the others.
"""

import os
import struct
from pathlib import Path

import numpy as np

from bugs_results.errors import ResultsError, explaining

_HEADER = struct.Struct("<4sIQ")  # the mark, the draws in this block, the draws before it
_MARK = b"DRAW"
_VALUE = np.dtype("<f8")


def write_block(path: Path, offset: int, draws: np.ndarray, before: int) -> int:
    """End the file with `draws`, shaped (draw, node), and return its size. They now outlive the process."""
    with explaining("write", path), path.open("r+b") as file:
        file.truncate(offset)  # a write that failed may have left part of a block
        file.seek(offset)
        file.write(_HEADER.pack(_MARK, len(draws), before))
        file.write(np.ascontiguousarray(draws.T, _VALUE).data)
        return file.tell()


class ChainFile:
    """The whole blocks that a chain's file held when this was made, or those with its first `most` draws."""

    def __init__(self, path: Path, nodes: int, most: int | None = None) -> None:
        self.path, self.length, self.size = path, 0, 0
        self._blocks: list[tuple[int, int, int]] = []
        with explaining("read", path), path.open("rb", buffering=0) as file:
            size = os.fstat(file.fileno()).st_size
            while self.length != most and len(header := file.read(_HEADER.size)) == _HEADER.size:
                mark, count, before = _HEADER.unpack(header)
                if (mark, before) != (_MARK, self.length):
                    raise self.damaged(f"it is unreadable after draw {self.length:,}")
                start = file.tell()
                if (end := start + count * nodes * _VALUE.itemsize) > size:
                    break
                self._blocks.append((start, before, count))
                self.length += count
                self.size = file.seek(end)

    def damaged(self, cause: str) -> ResultsError:
        return ResultsError(f"{self.path} is damaged: {cause}", "restore it from a copy, or run again")

    def read_into(self, out: np.ndarray, first_node: int) -> None:
        """Fill `out`, shaped (node, draw), from the start of the chain."""
        nodes, wanted = out.shape
        with explaining("read", self.path), self.path.open("rb") as file:
            for start, before, count in self._blocks:
                if before >= wanted:
                    break
                block = np.empty((nodes, count), _VALUE)
                file.seek(start + first_node * count * _VALUE.itemsize)
                if file.readinto(block.data) != block.nbytes:
                    raise self.damaged("it has become shorter since it was opened")
                out[:, before : before + count] = block[:, : wanted - before]
