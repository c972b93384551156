"""An array of values on which starts are drawn and weighed, with routines that are compiled only once."""

import functools
from typing import NamedTuple

import numpy as np

from bugs_graph.analysis.links import Links
from bugs_graph.analysis.needs import Needs
from bugs_graph.backends.memory import padded
from bugs_graph.backends.tape.assembler import compile_routine, compile_tape
from bugs_graph.backends.tape.interpreter import Routine, Tape, run_range, run_routine
from bugs_graph.model import Model
from bugs_graph.representation.algebra import total
from bugs_graph.representation.expr import buffer
from bugs_graph.representation.relations import rows_writing


class Drawing(NamedTuple):
    """Draws some nodes, for the key and the spread that are in the values."""

    links: Links
    routine: Routine

    def run(self) -> None:
        run_routine(self.routine, 0)


class Workbench:
    """All the chains of a model can use one in turn."""

    def __init__(self, model: Model) -> None:
        self.model, self.values = model, padded(model.store.values)
        self._drawings: dict[bytes, Drawing | None] = {}

    def reset(self, values: np.ndarray) -> np.ndarray:
        """Fill the bench's array, and return it."""
        self.values[: len(values)] = values
        return self.values

    def drawing(self, nodes: np.ndarray) -> Drawing | None:
        """For the nodes in this mask over addresses, unless there are none."""
        if (key := np.packbits(nodes).tobytes()) not in self._drawings:
            self._drawings[key] = self._compile_drawing(nodes)
        return self._drawings[key]

    def _compile_drawing(self, nodes: np.ndarray) -> Drawing | None:
        store, origin = self.model.store, self.model.origin
        assert origin, "only the process that built the model can start it"
        if not (starts := rows_writing(origin.starts, nodes)):
            return None
        links = Links(store, [*starts, *Needs(store, origin.definitions).of(starts)])
        return Drawing(links, compile_routine(self.values, links, links.computed))

    def log_density(self) -> float:
        """Up to a constant, and minus infinity unless finite. It updates the definitions that it reads."""
        run_routine(self._definitions, 0)
        result = 0.0
        with np.errstate(all="ignore"):
            for tape, terms in self._factors:
                run_range(tape, 0, len(terms))
                result += terms.sum()
        return float(result) if np.isfinite(result) else -np.inf

    @functools.cached_property
    def _definitions(self) -> Routine:
        return compile_routine(self.values, self.model.links, self.model.links.needed_by_factors())

    @functools.cached_property
    def _factors(self) -> list[tuple[Tape, np.ndarray]]:
        """Each factor's tape, and where it puts its terms. They share one array."""
        room = np.empty(max(map(len, self.model.factors), default=0))
        with np.errstate(all="ignore"):
            return [
                (compile_tape(self.values, len(f), [total(f.terms)], [buffer(terms)]), terms)
                for f in self.model.factors
                for terms in [room[: len(f)]]
            ]
