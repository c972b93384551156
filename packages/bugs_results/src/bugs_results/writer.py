"""Writes a run folder as the run goes."""

import contextlib
import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from bugs_results.blocks import ChainFile, write_block
from bugs_results.errors import ResultsError, explaining
from bugs_results.folder import StrPath, check_folder, files_to_replace, locked, refuse_existing
from bugs_results.manifest import RUNNING, Manifest, draws_name, is_plain_name, load_manifest

_BLOCK_VALUES = 1 << 19  # bounds the copy that turns draws to node order


class RunWriter:
    """Makes the folder at once. Draw k of a chain, from 0, is iteration `first_iteration + k * thin`.

    `settings` is stored as JSON, with `str()` of whatever JSON lacks. A `with` block that is left before
    `finish` marks the run "interrupted".
    """

    def __init__(
        self,
        folder: StrPath,
        labels: Sequence[str],
        chains: int,
        first_iteration: int = 1,
        thin: int = 1,
        settings: Mapping[str, Any] | None = None,
        overwrite: bool = False,
    ) -> None:
        self.folder = folder = Path(folder)
        self._manifest = Manifest(
            RUNNING, chains, first_iteration, thin, None, [], dict(settings or {}), list(labels)
        )
        self._lengths, self._sizes = [0] * chains, [0] * chains
        check_folder(folder, overwrite)
        with contextlib.ExitStack() as stack, explaining("write in", folder):
            folder.mkdir(parents=True, exist_ok=True)
            stack.enter_context(locked(folder))
            old = files_to_replace(folder, overwrite)
            # A name that only the new run uses may be the user's: find out before anything is removed.
            for name in set(self._manifest.files()).difference(old):
                refuse_existing(folder / name)
            for name in old[:-1]:
                (folder / name).unlink(missing_ok=True)
            self._manifest.save(folder)
            for chain in range(chains):
                (folder / draws_name(chain)).touch(exist_ok=False)
            self._lock = stack.pop_all()
        self._running = True

    @classmethod
    def reopen(cls, folder: StrPath) -> Self:
        """Lock a run folder, to go on with its run. Nothing changes in it until `rewind`."""
        self = cls.__new__(cls)
        self.folder, self._running = Path(folder), False
        load_manifest(self.folder)  # says best what is wrong with the name
        with contextlib.ExitStack() as stack, explaining("use", self.folder):
            stack.enter_context(locked(self.folder))
            self._manifest = load_manifest(self.folder)
            self._lock = stack.pop_all()
        return self

    @property
    def settings(self) -> dict[str, Any]:
        return dict(self._manifest.settings)

    @property
    def labels(self) -> list[str]:
        return self._manifest.labels

    def check_lengths(self, lengths: Sequence[int]) -> list[int]:
        """The sizes of the files when the chains had these lengths. Raises if they have lost draws."""
        sizes = []
        for chain, length in enumerate(lengths):
            file = ChainFile(self.folder / draws_name(chain), len(self.labels), length)
            if file.length != length:
                raise file.damaged(f"it does not hold the {length:,} draws that were saved")
            sizes.append(file.size)
        return sizes

    def rewind(self, lengths: Sequence[int]) -> None:
        """Go on from when the chains had these lengths, and drop their later draws."""
        self._sizes, self._lengths = self.check_lengths(lengths), list(lengths)
        self._manifest.status, self._manifest.lengths = RUNNING, None
        self._manifest.save(self.folder)
        self._running = True
        for chain, size in enumerate(self._sizes):
            with explaining("write", path := self.folder / draws_name(chain)):
                os.truncate(path, size)

    def record(self, **settings: Any) -> None:
        """Change some of the stored settings."""
        self._require_running()
        self._manifest.settings |= settings
        self._manifest.save(self.folder)

    def sync(self) -> None:
        """Force the run's files to the disk, so that they outlast a power cut."""
        for name in self._manifest.files():
            path = self.folder / name
            with explaining("write", path), contextlib.suppress(FileNotFoundError), path.open("r+b") as file:
                os.fsync(file.fileno())

    def append(self, chain: int, draws: ArrayLike) -> None:
        """Add draws, shaped (draw, label), to a chain. Chains count from 0."""
        self._require_running()
        values, width = np.asarray(draws, np.float64), len(self._manifest.labels)
        if not 0 <= chain < len(self._lengths):
            raise ValueError(f"chain must be from 0 to {len(self._lengths) - 1}, not {chain}")
        if values.ndim != 2 or values.shape[1] != width:
            raise ValueError(f"draws must have the shape (draws, {width}), not {values.shape}")
        path, rows = self.folder / draws_name(chain), max(1, _BLOCK_VALUES // width)
        for start in range(0, len(values), rows):
            block = values[start : start + rows]
            self._sizes[chain] = write_block(path, self._sizes[chain], block, self._lengths[chain])
            self._lengths[chain] += len(block)

    def keep_text(self, name: str, text: str) -> None:
        """Store a new text file, such as the model, as part of the run."""
        self._require_running()
        if not is_plain_name(name) or name in self._manifest.files():
            raise ValueError(f"{name!r} must be a plain file name that the run does not use yet")
        path = self.folder / name
        with explaining("write", path), path.open("xb") as file:
            file.write(text.encode(errors="replace"))
        self._manifest.texts.append(name)
        self._manifest.save(self.folder)

    def finish(self, status: str = "finished") -> None:
        """Record how the run ended and how long its chains are, and release the folder."""
        self._require_running()
        self._manifest.status, self._manifest.lengths = status, self._lengths
        self._running = False
        with self._lock:
            self._manifest.save(self.folder)

    def _require_running(self) -> None:
        if not self._running:
            raise ValueError("the run has been finished, or has not been rewound")

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._running:
            # On a full disk this fails too, and must not hide the error that ended the run.
            with contextlib.suppress(ResultsError):
                self.finish("interrupted")
        self._lock.close()
