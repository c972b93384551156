"""A search for a state that agrees with the data, in the manner of WalkSAT (Selman et al. 1994).

Each round takes the rows of zero density and changes one node of each, all from one statement. A node that
was changed for the sake of a child is pinned, so that the repair travels back to its parents.
"""

import numpy as np
from bugs_lang import BugsError
from bugs_math.distributions import DISTRIBUTIONS

from bugs_graph.algebra import total
from bugs_graph.expr import buffer
from bugs_graph.inline import Needs
from bugs_graph.links import Links, group_of, grouped
from bugs_graph.model import Model
from bugs_graph.pieces import Factor
from bugs_graph.rows import distinct
from bugs_graph.store import FIXED, KEY, SPREAD
from bugs_graph.tape import compile_tape, evaluate
from bugs_graph.tape_kernels import run_range, run_routine

_PATIENCE = 600  # rounds without a new best
_MOST_ROWS_TRIED = 400_000_000  # without a new best, which bounds the wait on a large model


class Repair:
    def __init__(self, model: Model, values: np.ndarray, key: int) -> None:
        assert model.origin
        self.model, self.values, self.random = model, values, np.random.default_rng(key)
        sampled = model.store.state == FIXED
        for factor in model.factors:
            sampled[factor.members] |= factor.latent
        factors = [part for factor in model.origin.factors for part in _in_posterior(factor, sampled)]
        self.starts = [start for start in model.origin.starts if sampled[start.targets].any()]
        definitions = Needs(model.store, model.origin.definitions).of([*factors, *self.starts])
        links = self.links = Links(model.store, definitions, factors)
        self.factors, self.routine = factors, links.routine_of(values, links.computed)
        self.first = links.piece_start[len(definitions) :]
        self.density = np.zeros(links.count)
        self.tapes = [
            compile_tape(values, len(f), [total(f.terms)], [buffer(self.density[first : first + len(f)])])
            for f, first in zip(factors, self.first, strict=False)
        ]
        self.pinned = np.zeros(links.count, bool)

    def broken(self) -> np.ndarray:
        run_routine(self.routine, 0)
        for factor, tape in zip(self.factors, self.tapes, strict=True):
            run_range(tape, 0, len(factor))
        return ~np.isfinite(self.density)

    def search(self, free: np.ndarray) -> bool:
        """Change only the `free` addresses. On failure, the values are the best that were found."""
        movable = np.zeros(self.links.count, bool)
        movable[self.links.writers(np.flatnonzero(free))] = True
        fewest, best, stalled = np.inf, self.values.copy(), 0
        patience = np.clip(_MOST_ROWS_TRIED // self.links.count, 60, _PATIENCE)
        while (bad := self.broken()).any():
            stalled += 1
            if bad.sum() < fewest:
                fewest, best, stalled = bad.sum(), self.values.copy(), 0
            row, node = self._nodes_of(np.flatnonzero(bad))
            row, node = row[movable[node]], node[movable[node]]
            if stalled > patience or len(distinct(row)) < bad.sum():
                self.values[:] = best
                return False
            self._change(bad, row, node, free)
        return True

    def _nodes_of(self, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each row paired with each latent node that it reads, its own included."""
        links = self.links
        found = links.reach(links.parents, links.computed, grouped(np.arange(len(rows)), rows, len(rows)))
        latent = found.ids >= links.defined
        own = rows[np.array([factor.latent for factor in self.factors])[self._factor_of(rows)]]
        return np.append(rows[group_of(found)[latent]], own), np.append(found.ids[latent], own)

    def _factor_of(self, vertices: np.ndarray) -> np.ndarray:
        return np.asarray(np.searchsorted(self.first, vertices, side="right") - 1)

    def _change(self, bad: np.ndarray, row: np.ndarray, node: np.ndarray, free: np.ndarray) -> None:
        random, links = self.random, self.links
        has_own = np.zeros(links.count, bool)
        has_own[row[(row == node) & ~self.pinned[node]]] = True
        liked = np.where(row == node, ~self.pinned[node], ~has_own[row]) | (random.random(len(row)) < 0.1)
        row, node = (row[liked], node[liked]) if liked.any() else (row, node)
        which = self._factor_of(node)
        options = distinct(which)
        weights = [5.0 if DISTRIBUTIONS[self.factors[k].distribution].discrete else 1.0 for k in options]
        chosen = random.choice(options, p=np.divide(weights, sum(weights)))
        order = random.permutation(np.flatnonzero(which == chosen))
        order = order[np.unique(row[order], return_index=True)[1]]
        nodes, once = np.unique(node[order], return_index=True)
        blamed, factor = row[order][once], self.factors[chosen]
        members = factor.members[nodes - self.first[chosen]]
        old = self.values[members]
        new = self._propose(factor, nodes - self.first[chosen], blamed, blamed == nodes)
        self.values[members] = np.where(free[members] & np.isfinite(new), new, old)
        children = links.reach(
            links.children, links.computed, grouped(np.arange(len(nodes)), nodes, len(nodes))
        )
        after = self.broken()
        gain = np.bincount(group_of(children), bad[children.ids] * 1.0 - after[children.ids], len(nodes))
        if DISTRIBUTIONS[factor.distribution].discrete:
            keep = (gain >= 0) | (random.random(len(nodes)) < 0.03)
        else:
            keep = (gain > 0) | ((gain == 0) & (random.random(len(nodes)) < 0.03) & ~after[nodes])
        keep |= blamed == nodes
        self.values[members[~keep]] = old[~keep]
        self.pinned[nodes[keep]] = (blamed != nodes)[keep]

    def _propose(self, factor: Factor, rows: np.ndarray, blamed: np.ndarray, own: np.ndarray) -> np.ndarray:
        """From the prior for the sake of the node's own row, and from far and near for a child's."""
        random, values, members, count = self.random, self.values, factor.members[rows], len(rows)
        values[KEY], values[SPREAD] = random.integers(2**52), 10 ** random.uniform(-1, 0.0)
        run_routine(self.routine, 0)
        drawn = np.full(len(values), np.nan)
        drawn[members] = np.inf
        for start in self.starts:
            if len(wanted := np.flatnonzero(np.isinf(drawn[start.targets[:, 0]]))):
                drawn[start.targets[wanted, 0]] = evaluate(values, len(wanted), [start.take(wanted).value])[0]
        if members.shape[1] > 1:
            return np.asarray(drawn[members])
        old, prior = values[members[:, 0]], drawn[members[:, 0]]
        low, high = evaluate(values, count, factor.take(rows).expressions[2:4])
        discrete = DISTRIBUTIONS[factor.distribution].discrete
        with np.errstate(all="ignore"):
            step = (1 + np.abs(old)) * 10 ** random.uniform(-1 if discrete else -2.5, 0.7, count)
            near = old + random.choice([-1, 1], count, p=[0.35, 0.65]) * (np.ceil(step) if discrete else step)
            if discrete:
                other = low + (old - low + 1 + np.floor(random.random(count) * (high - low))) % (
                    high - low + 1
                )
                new = np.where((high - low <= 50) & (old >= low) & (old <= high), other, near)
            else:
                new = np.where((near > low) & (near < high) & (random.random(count) < 0.7), near, prior)
            new = np.where(own, prior, self._into_window(new, old, members[:, 0], blamed, discrete))
        return np.asarray(np.where(low <= high, np.clip(new, low, high), new))[:, None]

    def _into_window(
        self, new: np.ndarray, old: np.ndarray, addresses: np.ndarray, blamed: np.ndarray, discrete: bool
    ) -> np.ndarray:
        """An observed sum or interval says exactly where its argument has to go."""
        which = self._factor_of(blamed)
        for number in distinct(which):
            child, here = self.factors[number], np.flatnonzero(which == number)
            if child.latent or not child.arguments:
                continue
            child = child.take(blamed[here] - self.first[number])
            low, high, *parts = evaluate(self.values, len(here), [child.lower, child.upper, *child.arguments])
            direct = np.zeros(len(here), bool)
            for part in child.arguments:
                direct |= part.op == "ref" and part.data == addresses[here]
            share = self.random.uniform(0.05, 0.95, len(here))
            edge = np.where(np.isfinite(low), low, high)
            inward = np.where(np.isfinite(low), share, -share) * (0.1 * np.abs(edge) + (edge == 0) + discrete)
            goal = np.where(np.isfinite(high - low), low + share * (high - low), edge + inward)
            goal = np.ceil(goal) if discrete else goal
            new[here] = np.where(direct, old[here] + goal - np.sum(parts, axis=0), new[here])
        return new

    def conflict(self) -> BugsError:
        """Name a row that could not be mended, an observation if possible, and its parents."""
        store, rows = self.model.store, np.flatnonzero(self.broken())
        latent = np.array([factor.latent for factor in self.factors])[self._factor_of(rows)]
        vertex = rows[latent.argmin()]
        number = self._factor_of(vertex)
        factor = self.factors[number].take(np.array([vertex - self.first[number]]))
        holds = evaluate(self.values, 1, factor.conditions)[:, 0] > 0
        density = self.density[vertex]
        cause = (
            "its probability is 0"
            if density < 0
            else f"its density is {'infinite' if density > 0 else 'undefined'}"
        )
        cause = factor.complaints[holds.argmin()] if not holds.all() else cause

        def shown(members: np.ndarray) -> str:
            numbers = ", ".join(f"{x:.6g}" for x in self.values[members[:6]]) + ", ..." * (len(members) > 6)
            return f"{store.block_label(members)} = {numbers if len(members) == 1 else f'({numbers})'}"

        parents = [
            self.links.locate(int(v)) for v in self._nodes_of(np.array([vertex]))[1][:7] if v != vertex
        ]
        named = [shown(piece.members[row]) for piece, row in parents if isinstance(piece, Factor)]
        given = f", with {', '.join(named[:6])}{', ...' * (len(named) > 6)}" if named else ""
        variable = store.variable_at(int(factor.members[0, 0]))
        origin = (
            f" ({variable.name} is given at {variable.given_at})" if variable and variable.given_at else ""
        )
        return BugsError(
            f"{shown(factor.members[0])} is impossible: {cause}{given}",
            factor.span,
            f"no possible starting state was found; check the data{origin} and the priors of the parents, "
            "or give initial values that fit",
        )


def _in_posterior(factor: Factor, sampled: np.ndarray) -> list[Factor]:
    """Without the rows that are only simulated. A censored one leaves the probability of its interval."""
    mask = sampled[factor.members].all(axis=1)
    parts = [factor if mask.all() else factor.take(np.flatnonzero(mask))] * bool(mask.any())
    if factor.censored and not mask.all():
        rest = factor.take(np.flatnonzero(~mask))
        parts.append(Factor(rest.members, rest.span, rest.distribution, False, rest.evidence))
    return parts
