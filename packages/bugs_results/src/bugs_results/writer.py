"""Writes a run folder as the run goes."""

import contextlib
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from bugs_results.blocks import write_block
from bugs_results.errors import ResultsError, explaining
from bugs_results.folder import StrPath, check_folder, files_to_replace, locked, refuse_existing
from bugs_results.manifest import RUNNING, Manifest, draws_name, is_plain_name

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
        with self._lock:
            self._manifest.save(self.folder)

    def _require_running(self) -> None:
        if self._manifest.lengths is not None:
            raise ValueError("the run has been finished")

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._manifest.lengths is None:
            # On a full disk this fails too, and must not hide the error that ended the run.
            with contextlib.suppress(ResultsError):
                self.finish("interrupted")
