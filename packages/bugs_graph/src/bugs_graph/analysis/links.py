"""Which rows read which: the graph, with a vertex for every row of every relation."""

import functools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from bugs_lang import BugsError, Span

from bugs_graph.analysis.link_kernels import Adjacency, find_levels, search, transpose
from bugs_graph.representation.expr import reads
from bugs_graph.representation.relations import Definition, Factor, Reader, Relation
from bugs_graph.representation.rows import distinct, starts
from bugs_graph.representation.store import FIXED, Store

MAX_LINKS = 500_000_000  # 2 GB in each direction
_MOST_SEARCHED, _MOST_NAMED = 50, 5  # of the nodes of a cycle: enough to find it in the model
_SPARE_ROOM, _GROWTH = 1024, 8  # a search that runs out of room starts again, so its room grows fast


def too_many_links(span: Span | None) -> BugsError:
    return BugsError(
        f"the model has more than {MAX_LINKS:,} links between nodes, which is the limit",
        span,
        "look for a sum, a recursion or a random index that makes very many nodes depend on very many others",
    )


def grouped(group: np.ndarray, ids: np.ndarray, groups: int) -> Adjacency:
    """The ids of each group. `group` must ascend."""
    return Adjacency(start=starts(np.bincount(group, minlength=groups)), ids=ids.astype(np.int32))


def group_of(adjacency: Adjacency) -> np.ndarray:
    return np.repeat(np.arange(len(adjacency.start) - 1), np.diff(adjacency.start))


def one_group(ids: np.ndarray) -> Adjacency:
    return grouped(np.zeros(len(ids), np.int64), ids, 1)


class Runs(NamedTuple):
    """What a back end is to compute, in order. The rows of a run do not read each other.

    Run `k` is the rows `rows[run_start[k]:run_start[k + 1]]`, which ascend, of the definition numbered
    `definition[k]`. Stage `s` is the runs from `stage_start[s]` on.
    """

    definition: np.ndarray
    rows: np.ndarray
    run_start: np.ndarray
    stage_start: np.ndarray


class Links:
    """`find` lists the leaves of a relation that count as links."""

    def __init__(
        self,
        store: Store,
        definitions: Sequence[Definition],
        factors: Sequence[Factor] = (),
        find: Reader = reads,
    ) -> None:
        self.store, self.definitions = store, definitions
        self.relations: list[Relation] = [*definitions, *factors]
        self.relation_start = starts(np.array([len(relation) for relation in self.relations], np.int64))
        self.count, self.defined = int(self.relation_start[-1]), int(self.relation_start[len(definitions)])
        self.writer = np.full(store.size, -1, np.int32)
        for relation, first in zip(self.relations, self.relation_start, strict=False):
            if isinstance(relation, Definition) or relation.latent:
                self.writer[relation.written] = first + np.arange(len(relation))[:, None]
        self.writer[store.state == FIXED] = -1
        self.parents = self._find_parents(find)

    def _find_parents(self, find: Reader) -> Adjacency:
        counts, ids, links = [np.zeros(0, np.int64)], [np.zeros(0, np.int32)], 0
        for relation in self.relations:
            columns = [np.zeros((1, 0), np.int32)]
            for addresses in relation.sources(find):
                writers = self.writer[addresses]
                columns.append(writers[:, (writers >= 0).any(axis=0)])
            if (links := links + len(relation) * sum(c.shape[1] for c in columns)) > MAX_LINKS:
                raise too_many_links(relation.span)
            table = np.hstack([np.broadcast_to(c, (len(relation), c.shape[1])) for c in columns])
            counts.append((table >= 0).sum(axis=1))
            ids.append(table[table >= 0])
        return Adjacency(start=starts(np.concatenate(counts)), ids=np.concatenate(ids))

    @functools.cached_property
    def children(self) -> Adjacency:
        start = starts(np.bincount(self.parents.ids, minlength=self.count))
        ids = np.empty_like(self.parents.ids)
        transpose(self.parents, self.count, start.copy(), ids)
        return Adjacency(start=start, ids=ids)

    def relation_of(self, vertices: np.ndarray) -> np.ndarray:
        return np.asarray(np.searchsorted(self.relation_start, vertices, side="right") - 1)

    def locate(self, vertex: int) -> tuple[Relation, int]:
        index = int(self.relation_of(np.array(vertex)))
        return self.relations[index], vertex - int(self.relation_start[index])

    def per_vertex(self, flags: Sequence[bool]) -> np.ndarray:
        return np.repeat(np.array(flags, bool), np.diff(self.relation_start))

    def per_factor(self, flags: Sequence[bool]) -> np.ndarray:
        """A mask over vertices, from a flag for each factor."""
        return self.per_vertex([False] * len(self.definitions) + list(flags))

    def by_relation(self, by_vertex: np.ndarray) -> list[np.ndarray]:
        """The entries of each relation's rows."""
        return np.split(by_vertex, self.relation_start[1:-1])

    @functools.cached_property
    def _levels(self) -> tuple[np.ndarray, np.ndarray]:
        level = np.zeros(self.defined, np.int32)
        own = self.parents.ids[: self.parents.start[self.defined]] < self.defined
        waiting = np.diff(starts(own)[self.parents.start[: self.defined + 1]]).astype(np.int32)
        if own.any():
            find_levels(self.children, self.defined, waiting, np.empty_like(level), level)
        return level, waiting > 0

    @property
    def levels(self) -> np.ndarray:
        """The longest path to each definition from one that reads no other."""
        return self._levels[0]

    @property
    def unordered(self) -> np.ndarray:
        """Which definitions lie in or below a cycle of definitions."""
        return self._levels[1]

    def refuse_cycles(self) -> None:
        if not self.unordered.any():
            return
        vertex = int(np.argmax(self.unordered))
        seen: dict[int, int] = {}
        while vertex not in seen:
            parents = self.parents.ids[self.parents.start[vertex] : self.parents.start[vertex + 1]]
            seen[vertex] = len(seen)
            vertex = next(int(p) for p in parents if p < self.defined and self.unordered[p])
        cycle = [self.locate(v) for v in list(seen)[seen[vertex] :][:_MOST_SEARCHED]]
        named = [(p, int(p.targets[row, 0])) for p, row in cycle if isinstance(p, Definition)]
        named = [(p, address) for p, address in named if self.store.variable_at(address)] or named
        names = [self.store.label(address) for _, address in named]
        raise BugsError(
            f"{names[0]} is defined in terms of itself"
            + (f", through {', '.join(names[1:_MOST_NAMED])}" * (len(names) > 1)),
            self.store.span_at(named[0][1], named[0][0].span),
            "'<-' defines a node once and for all; give each step of a calculation its own name or index",
        )

    def reach(self, edges: Adjacency, passes: np.ndarray, seeds: Adjacency) -> Adjacency:
        """For each group of seeds, the other vertices reached along `edges` through those that `pass`."""
        groups, room = len(seeds.start) - 1, len(edges.ids) + _SPARE_ROOM
        while True:
            found = Adjacency(start=np.zeros(groups + 1, np.int64), ids=np.empty(room, np.int32))
            stamp, stack = np.full(self.count, -1, np.int32), np.empty(self.count, np.int32)
            count = search(edges, passes.astype(np.int32), seeds, groups, stamp, stack, found, room)
            if count >= 0:
                return Adjacency(start=found.start, ids=found.ids[:count].copy())
            if room >= MAX_LINKS:
                raise too_many_links(None)
            room = min(_GROWTH * room, MAX_LINKS)

    def closure(self, edges: Adjacency, vertices: np.ndarray, passes: np.ndarray | None = None) -> np.ndarray:
        """A mask of the vertices and all that they reach."""
        mask = np.zeros(self.count, bool)
        mask[vertices] = True
        passes = np.ones(self.count, bool) if passes is None else passes
        mask[self.reach(edges, passes, one_group(vertices)).ids] = True
        return mask

    @functools.cached_property
    def computed(self) -> np.ndarray:
        return np.arange(self.count) < self.defined

    @functools.cached_property
    def transmits(self) -> np.ndarray:
        """The vertices through which a change reaches the likelihood."""
        return self.per_vertex([isinstance(p, Definition) and p.role != "cut" for p in self.relations])

    def needed_by_factors(self) -> np.ndarray:
        """A mask of the factors' rows and of the definitions that they read, directly or not."""
        return self.closure(self.parents, np.arange(self.defined, self.count))

    def writers(self, addresses: np.ndarray) -> np.ndarray:
        found = self.writer[addresses]
        return distinct(found[found >= 0])

    def runs(self, stages: Adjacency) -> Runs:
        """An order in which to compute each stage's definition vertices, parents first."""
        stage, level = group_of(stages), self.levels[stages.ids]
        order = np.lexsort((stages.ids, level, stage))
        vertices, stage, level = stages.ids[order], stage[order], level[order]
        relation = self.relation_of(vertices)
        begins_run = np.ones(len(vertices), bool)
        begins_run[1:] = (np.diff(relation) != 0) | (np.diff(level) != 0) | (np.diff(stage) != 0)
        return Runs(
            definition=relation[begins_run],
            rows=(vertices - self.relation_start[relation]).astype(np.int32),
            run_start=np.append(np.flatnonzero(begins_run), len(vertices)),
            stage_start=starts(np.bincount(stage[begins_run], minlength=len(stages.start) - 1)),
        )
