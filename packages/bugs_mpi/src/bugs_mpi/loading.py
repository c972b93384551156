"""From the files named on the command line to a model and its starting values."""

import argparse
from typing import NamedTuple

import numpy as np
from bugs_graph import Model, build_model, starting_values
from bugs_lang import merge_data, parse_model, read_data, read_source

from bugs_mpi.console import Console


class Loaded(NamedTuple):
    model: Model
    text: str


def load_model(
    arguments: argparse.Namespace,
    console: Console,
    monitors: list[str] | None = None,
    seed: int = 1,
) -> Loaded:
    """The data files' arrays do not outlive this call."""
    source = read_source(arguments.model)
    data = merge_data([read_data(path) for path in arguments.data])
    program = parse_model(source, dialect=arguments.dialect, hint=data.dialect)
    console.notices([*data.notices, *program.notices])
    model = build_model(program, data, monitors, seed=seed)
    console.notices(model.notices)
    return Loaded(model, source.text)


def load_starts(model: Model, paths: list[str], chains: int, seed: int, console: Console) -> list[np.ndarray]:
    """`paths` holds a file for each chain, one for all, or none."""
    files = {path: read_data(path) for path in dict.fromkeys(paths)}
    for inits in files.values():
        console.notices(inits.notices)
    given = [files[path] for path in paths] or [None]
    starts = [starting_values(model, given[chain % len(given)], seed, chain) for chain in range(chains)]
    console.notices(model.notices)
    return starts
