"""A chain's file: a row of blocks, each a header, checksums and then its draws, node by node.

A block is only ever added at the end, so a kill can spoil none but the last. Within a block a range of
nodes is one stretch of bytes, and each page has its own checksum, so reading a few nodes touches few others.
"""

import os
import struct
import zlib
from pathlib import Path
from typing import IO

import numpy as np

from bugs_results.errors import damaged, explaining

_HEADER = struct.Struct("<4sIQ")  # the mark, the draws in this block, the draws before it
_MARK, _UNCHECKED_MARK = b"DRW2", b"DRAW"  # version 1 has no checksums
_CHECKSUM = struct.Struct("<I")
_PAGE = 1 << 16  # bytes under one checksum; part of the stored format
_VALUE = np.dtype("<f8")


def _checksum(content: bytes | memoryview) -> bytes:
    return _CHECKSUM.pack(zlib.crc32(content))


def write_block(file: IO[bytes], offset: int, draws: np.ndarray, before: int) -> int:
    """End the file with `draws`, shaped (draw, node), and return its size."""
    header = _HEADER.pack(_MARK, len(draws), before)
    content = np.ascontiguousarray(draws.T, _VALUE).data.cast("B")
    pages = (content[start : start + _PAGE] for start in range(0, len(content), _PAGE))
    file.truncate(offset)  # a write that failed may have left part of a block
    file.seek(offset)
    file.write(b"".join([header, _checksum(header), *map(_checksum, pages)]))
    file.write(content)
    return file.tell()


class ChainFile:
    """The whole blocks that a chain's file held when this was made, or those with its first `most` draws."""

    def __init__(self, path: Path, nodes: int, most: int | None = None) -> None:
        self.path, self.length, self.size, self._nodes = path, 0, 0, nodes
        self._blocks: list[tuple[int, int, int]] = []
        self._unchecked: dict[int, dict[int, int]] = {}  # by the block's start, each page's checksum
        with explaining("read", path), path.open("rb", buffering=0) as file:
            size = os.fstat(file.fileno()).st_size
            while self.length != most and self._scan_block(file, size):
                pass

    def _scan_block(self, file: IO[bytes], size: int) -> bool:
        """False at the end of the file, or at a block that it does not hold whole."""
        if len(first := file.read(_HEADER.size + _CHECKSUM.size)) < _HEADER.size + _CHECKSUM.size:
            return False
        mark, count, before = _HEADER.unpack_from(first)
        sealed = mark == _MARK and _checksum(first[: _HEADER.size]) == first[_HEADER.size :]
        if before != self.length or not (sealed or mark == _UNCHECKED_MARK):
            raise damaged(self.path, f"it is unreadable after draw {self.length:,}")
        length = count * self._nodes * _VALUE.itemsize
        pages = -(-length // _PAGE)
        start = self.size + _HEADER.size + sealed * (1 + pages) * _CHECKSUM.size
        if start + length > size:
            return False
        if sealed:
            sums = file.read(pages * _CHECKSUM.size).ljust(pages * _CHECKSUM.size)
            self._unchecked[start] = dict(enumerate(struct.unpack(f"<{pages}I", sums)))
        self._blocks.append((start, before, count))
        self.length += count
        self.size = file.seek(start + length)
        return True

    @property
    def blocks(self) -> int:
        return len(self._blocks)

    def check(self) -> None:
        """Raise if any draw has changed since it was written."""
        with explaining("read", self.path), self.path.open("rb") as file:
            for start, before, count in self._blocks:
                if start in self._unchecked:
                    self._check_pages(file, start, before, count, range(self._nodes))

    def _check_pages(self, file: IO[bytes], start: int, before: int, count: int, nodes: range) -> None:
        """Those that hold the nodes. Each is checked once, however many reads it serves."""
        waiting, stride = self._unchecked[start], count * _VALUE.itemsize
        for page in range(nodes.start * stride // _PAGE, -(-nodes.stop * stride // _PAGE)):
            if page in waiting:
                file.seek(start + page * _PAGE)
                if zlib.crc32(file.read(min(_PAGE, self._nodes * stride - page * _PAGE))) != waiting[page]:
                    raise damaged(
                        self.path, f"draws {before + 1:,} to {before + count:,} fail their checksum"
                    )
                del waiting[page]
        if not waiting:
            del self._unchecked[start]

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
                    raise damaged(self.path, "it has become shorter since it was opened")
                if start in self._unchecked:
                    self._check_pages(file, start, before, count, range(first_node, first_node + nodes))
                out[:, before : before + count] = block[:, : wanted - before]
