"""A model with its data, and the folder that holds them."""

import json
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Self

import numpy as np

_ROWS_AT_ONCE = 10_000


def model_text(workload: str) -> str:
    return Path(__file__).with_name(f"{workload}.bug").read_text()


def ilogit(x: np.ndarray) -> np.ndarray:
    return 0.5 + 0.5 * np.tanh(x / 2)


@dataclass(frozen=True)
class Problem:
    """`truth` names the nodes to monitor, and has the values that the data were drawn from."""

    model: str
    data: dict[str, Any]
    inits: dict[str, Any]
    truth: dict[str, Any]

    def edited(self, *edits: tuple[str, str]) -> Self:
        """Replace pieces of the model's text, each of which must be there."""
        text = self.model
        for old, new in edits:
            if old not in text:
                raise ValueError(f"the model has no {old!r}")
            text = text.replace(old, new)
        return replace(self, model=text)

    def with_data(self, changes: dict[str, Any]) -> Self:
        """None removes a name."""
        merged = self.data | changes
        return replace(self, data={name: value for name, value in merged.items() if value is not None})

    def write(self, folder: Path) -> Path:
        """Make model.bug, data1.txt and so on, inits.R and truth.json."""
        folder.mkdir(parents=True)
        tables: dict[int, dict[str, np.ndarray]] = {}
        for name, value in self.data.items():
            if np.ndim(value):
                tables.setdefault(len(value), {})[name] = value
        sizes = ", ".join(f"{name} = {value}" for name, value in self.data.items() if not np.ndim(value))
        (folder / "data1.txt").write_text(f"list({sizes})\n")
        for number, table in enumerate(tables.values(), 2):
            _write_table(folder / f"data{number}.txt", table)
        inits = {name: ", ".join(map(str, np.ravel(value).tolist())) for name, value in self.inits.items()}
        (folder / "inits.R").write_text("".join(f"{name} <- c({text})\n" for name, text in inits.items()))
        (folder / "model.bug").write_text(self.model)
        (folder / "truth.json").write_text(json.dumps(self.truth) + "\n")
        return folder


def _write_table(path: Path, table: dict[str, np.ndarray]) -> None:
    """A BUGS rectangular table. Formatting many rows at once is faster than numpy.savetxt."""
    columns: dict[str, np.ndarray] = {}
    for name, value in table.items():
        if value.ndim == 1:
            columns[f"{name}[]"] = value
        else:
            columns |= {f"{name}[,{k}]": column for k, column in enumerate(value.T, 1)}
    line = " ".join("%d" if column.dtype.kind == "i" else "%.7g" for column in columns.values()) + "\n"
    rows = np.column_stack(list(columns.values()))
    with path.open("w") as file:
        file.write(" ".join(columns) + "\n")
        for part in np.split(rows, range(_ROWS_AT_ONCE, len(rows), _ROWS_AT_ONCE)):
            file.write((line * len(part) % tuple(part.ravel().tolist())).replace("nan", "NA"))
        file.write("END\n")
