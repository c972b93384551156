"""One rank's share of a block: whole subtrees of its elimination tree, and the rows that they appear in."""

import functools

import numpy as np
from bugs_graph.backends.memory import padded
from bugs_graph.backends.tape.assembler import compile_tape
from bugs_graph.representation.algebra import multiplicands, product, summands, total
from bugs_graph.representation.derivative import gradient
from bugs_graph.representation.expr import ONE, Expr, const, reads, take
from bugs_graph.representation.rows import spans, starts
from bugs_graph.representation.store import FIXED
from bugs_math.vector_passes import padded_zeros

from bugs_samplers.block.cholesky import LONGEST_RUN, Sparse
from bugs_samplers.block.record import Block, Terms
from bugs_samplers.block.structs import Assembly
from bugs_samplers.block.tree import COMMON, Elimination
from bugs_samplers.conditionals.expansion import Case, Expander, monomial_of
from bugs_samplers.lockstep.scatter import Output, Scatters, make_scatters
from bugs_samplers.team import Team

_SHORTEST_RUN = 8
_SHORTEST_TAIL = 4


def _first_columns(terms: Terms, column: np.ndarray) -> np.ndarray:
    """Each row's variables lie on one path of the tree. This is the lowest, or one past the last if none."""
    first = np.full(len(terms.factor), column[-1])
    for variables in terms.variables.values():
        first = np.minimum(first, column[variables])
    return first


def _runs(start: np.ndarray, row: np.ndarray, owned: int, dense: int) -> tuple[np.ndarray, np.ndarray]:
    """Where each run of columns starts, and whether they all have the same rows."""
    size, widths = len(start) - 1, np.diff(start)
    same = np.append(False, widths[1:] == widths[:-1])  # as the column before
    same[dense:], same[owned : owned + 1] = False, False
    candidates = np.flatnonzero(same)
    entries = spans(start[candidates] + 1, widths[candidates] - 1)
    column = np.repeat(candidates, widths[candidates] - 1)
    same[column[row[entries] != row[entries - widths[column]]]] = False
    first = np.flatnonzero(~same)
    lengths = np.diff(np.append(first, size))
    alike = np.repeat(lengths >= _SHORTEST_RUN, lengths)
    fresh = alike & ((np.arange(size) - np.repeat(first, lengths)) % LONGEST_RUN == 0)
    fresh[1:] |= alike[:-1] & ~alike[1:]
    fresh[0], fresh[owned : owned + 1] = True, True
    return np.append(np.flatnonzero(fresh), size), alike[fresh]


def _tails(start: np.ndarray, row: np.ndarray) -> np.ndarray:
    """How many of each column's last entries have the last rows of the matrix, or 0 if they are few."""
    size, column = len(start) - 1, np.repeat(np.arange(len(start) - 1), np.diff(start))
    from_the_end = start[column + 1] - 1 - np.arange(len(row))
    in_tail = (row == size - from_the_end) & (row > column)
    tail = np.bincount(column[in_tail], minlength=size)
    return np.where(tail >= _SHORTEST_TAIL, tail, 0)


class Layout:
    """`variables` lists the block's variables that this rank has, in the order of its columns."""

    def __init__(self, block: Block, values: np.ndarray, team: Team) -> None:
        self.block, self.values, tree = block, values, block.elimination
        count = len(tree.order)
        column = np.full(count + 1, count)
        column[tree.order] = np.arange(count)
        firsts = [_first_columns(terms, column) for terms in block.terms]
        self.owner = np.full(count + 1, COMMON)
        if team.size > 1:
            rows = sum(np.bincount(first, minlength=count + 1)[:-1] for first in firsts)
            self.owner = tree.owners(1.0 + 0.3 * np.diff(tree.start) + rows, team.size)
        owned, common = (np.flatnonzero(self.owner[:-1] == rank) for rank in (team.rank, COMMON))
        self.columns = np.append(owned, common)
        self.variables, self.size = tree.order[self.columns], len(self.columns)
        self._local = np.full(count + 1, self.size, np.int32)  # by variable; -1 gives the spare place
        self._local[self.variables] = np.arange(self.size)
        self.matrix = self._matrix(tree, len(owned), team)
        self.terms = []
        for terms, first in zip(block.terms, firsts, strict=True):
            rank = self.owner[first]
            anyone = np.flatnonzero(rank == COMMON)
            rank[anyone] = np.arange(len(anyone)) * team.size // max(len(anyone), 1)
            if len(rows := np.flatnonzero(rank == team.rank)):
                self.terms.append(_Rows(terms, rows, self._local))

    def _matrix(self, tree: Elimination, owned: int, team: Team) -> Sparse:
        size, counts = self.size, np.diff(tree.start)[self.columns]
        start = starts(counts + 2)
        row = np.full(start[-1], size, np.int32)
        row[start[:-1]] = np.arange(size)
        row[spans(start[:-1] + 1, counts)] = self._local[
            tree.order[tree.below[spans(tree.start[self.columns], counts)]]
        ]
        self.column_of = np.repeat(np.arange(size), counts + 2)
        self._keys = self.column_of * (size + 1) + row
        dense = size - (len(tree.order) - tree.rounds[-1])
        run, alike = _runs(start, row, owned, dense)
        in_run = np.repeat(alike, np.diff(run))
        # Where an incomplete factor drops fill, a tail would have no place in the columns that it goes to.
        whole = (tree.domains is None) | (np.arange(size) >= dense)
        tail = np.where(whole & ~in_run, _tails(start, row), 0)
        leading = np.flatnonzero(np.isin(np.arange(size), run) | ~in_run)
        listed = counts[leading] + 1 - tail[leading]
        lower = row[spans(start[leading] + 1, listed)].astype(np.int64)
        later = np.repeat(starts(listed)[1:], listed) - np.arange(len(lower))
        later[lower == size] = 0
        pairs = np.repeat(lower, later) * (size + 1) + lower[spans(np.arange(len(lower)), later)]
        widest = int(counts[in_run].max(initial=0)) + 2
        return Sparse(
            size=size,
            owned=owned,
            start=start.astype(np.int32),
            row=row,
            runs=len(alike),
            owned_runs=int(np.searchsorted(run, owned)),
            run=run.astype(np.int32),
            alike=alike.astype(np.int32),
            work=padded_zeros((2 + widest) * LONGEST_RUN),
            targets=self._find(pairs).astype(np.int32),
            tail=tail.astype(np.int32),
            entries=padded(np.zeros(start[-1] + 3))[: start[-1] + 3],
            scale=np.ones(size),
            centre=np.zeros(size + 1),
            centred=int(tree.domains is not None),
            team=team,
            next_target=np.zeros(1, np.int64),
        )

    def _find(self, keys: np.ndarray) -> np.ndarray:
        """The entries with these keys. Fill that an incomplete factor drops goes to a spare one."""
        found = np.minimum(np.searchsorted(self._keys, keys), len(self._keys) - 1)
        return np.where(self._keys[found] == keys, found, len(self._keys) + 2)

    def entry_numbers(self) -> np.ndarray:
        """Where each entry would be if one rank had every column."""
        first = self.block.elimination.start[self.columns] + 2 * self.columns
        return spans(first, np.diff(self.matrix.start))

    def _entry(self, a: np.ndarray, b: np.ndarray | None) -> np.ndarray:
        """Where a pair's entry is, or without `b` the right-hand side. Past the end if either is missing."""
        size, spare = self.size, len(self._keys) + 2
        if b is None:
            return np.where(a < size, self.matrix.start[np.minimum(a + 1, size)] - 1, spare)
        low, high = np.minimum(a, b).astype(np.int64), np.maximum(a, b)
        return np.where(high < size, self._find(low * (size + 1) + high), spare)

    @functools.cached_property
    def curved_entries(self) -> np.ndarray:
        """The entries that this rank's curved terms, or a change of scale, can add to."""
        touched = np.zeros(len(self._keys) + 3, bool)
        touched[self.matrix.start[:-1]] = np.isfinite(self.block.limits[:, self.variables]).any(axis=0)
        for rows in self.terms:
            places = [rows.places[leaf] for leaf in reads(rows.taken("curved")) if leaf in rows.places]
            places = [place[:1] if place.ndim and not np.ptp(place) else place for place in places]
            for k, a in enumerate(places):
                for b in places[: k + 1]:
                    touched[self._entry(a, b)] = True
        return np.flatnonzero(touched[:-3])

    def gradients(self, kind: str) -> Scatters:
        parts = []
        for rows in self.terms:
            derivatives = gradient(total(rows.taken(kind)), list(rows.places))
            parts.append((rows.count, list(zip(derivatives, rows.gradient_places(), strict=True))))
        return make_scatters(self.values, parts)

    def sums(self, *kinds: str) -> Scatters:
        first = np.zeros(1, np.int32)
        parts = [
            (rows.count, [(total([t for k in kinds for t in rows.taken(k)]), first)]) for rows in self.terms
        ]
        return make_scatters(self.values, parts)

    def assembly(self) -> Assembly:
        """The Gaussian terms' precision and linear part. What is a shared number times data is summed now."""
        length, changing = len(self.matrix.entries), []
        steady: dict[Expr, np.ndarray] = {}
        for rows in self.terms:
            outputs: list[Output] = []
            for coefficient, entry in self._coefficients(rows):
                rest = []
                for term in summands(coefficient):
                    number, factors = multiplicands(term)
                    if not all(factor.uniform for factor in factors):
                        rest.append(product([number, *factors]))
                        continue
                    weights = np.broadcast_to(number.data, rows.count)
                    sums = steady.setdefault(product(factors), np.zeros(length))
                    np.add.at(sums, entry, weights if entry.ndim else weights.sum())
                outputs.append((total(rest), entry))
            changing.append((rows.count, outputs))
        base, multiplier = np.zeros(length), ONE
        if self.block.exact and steady:  # there is no approximation, so the fullest can take its place
            multiplier = max(steady, key=lambda key: np.count_nonzero(steady[key]))
            base = steady.pop(multiplier)
        places = [np.flatnonzero(sums[:-1]) for sums in steady.values()]
        return Assembly(
            approximation=base,
            multipliers=compile_tape(self.values, 1, [*steady, multiplier]),
            count=len(steady),
            start=starts(np.array([*map(len, places)], np.int64)),
            places=np.concatenate([np.zeros(0, np.int64), *places]).astype(np.int32),
            weights=np.concatenate([[], *(s[p] for s, p in zip(steady.values(), places, strict=True))]),
            changing=make_scatters(self.values, changing),
        )

    def _coefficients(self, rows: "_Rows") -> list[tuple[Expr, np.ndarray]]:
        store, terms, places = (
            self.block.members[0].model.store,
            rows.taken("quadratic"),
            [*rows.places.values()],
        )
        inside = np.zeros(store.size, bool)
        inside[self.block.addresses] = True
        leaves: dict[Expr, list[Case]] = {}
        for k, leaf in enumerate(rows.places):
            mask = inside[leaf.data]
            known = (mask | (store.state[leaf.data] == FIXED)).all()
            rest = const(np.where(mask, 0.0, store.values[leaf.data])) if known else leaf
            leaves[leaf] = [(const(mask), ONE, monomial_of("x", k)), (const(~mask), rest, ())]
        found = []
        for monomial, coefficient in Expander(terms, leaves, False).sum_of(terms).items():
            a, b = places[monomial[0][1]], places[monomial[-1][1]]
            if len(monomial) == 1 and monomial[0][2] == 1:
                found.append((coefficient, self._entry(a, None)))
            else:
                found.append((coefficient * const(np.where(a == b, -2.0, -1.0)), self._entry(a, b)))
        return found


class _Rows:
    """This rank's rows of a factor. `places` gives each leaf's column by row, or the spare one."""

    def __init__(self, terms: Terms, rows: np.ndarray, local: np.ndarray) -> None:
        self.count, self._terms = len(rows), {}
        kinds = {kind: getattr(terms, kind) for kind in ("quadratic", "curved", "checks", "others")}
        roots = [*terms.variables, *(term for listed in kinds.values() for term in listed)]
        taken = iter(roots if len(rows) == len(terms.factor) else take(roots, rows))
        self.places: dict[Expr, np.ndarray] = {}
        for variables, leaf in zip(terms.variables.values(), taken, strict=False):
            place = local[variables[rows] if variables.ndim else variables]
            self.places[leaf] = np.minimum(place, self.places.get(leaf, place))  # leaves may now be equal
        for kind, listed in kinds.items():
            self._terms[kind] = [next(taken) for _ in listed]

    def taken(self, kind: str) -> list[Expr]:
        return self._terms[kind]

    def gradient_places(self) -> list[np.ndarray]:
        """One place serves for a leaf that all rows share: where it does not count, its derivative is 0."""
        return [np.atleast_1d(place.min() if leaf.uniform else place) for leaf, place in self.places.items()]
