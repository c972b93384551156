"""Sorting the unknown nodes into families, which one sampler updates together."""

import numpy as np
from bugs_graph import BugsError, Model
from bugs_graph.expr import addresses_read, reads, walk
from bugs_graph.pieces import Definition, Factor
from bugs_graph.rows import equal_rows, partition
from bugs_graph.store import RANDOM
from bugs_math.distributions import DISTRIBUTIONS

from bugs_samplers.conditional import Conditional

_MOST_ROLES = 24  # that the nodes of one statement are sorted into


def families(model: Model) -> list[Conditional]:
    """The nodes of a statement stay together, unless the model uses them in a few different ways."""
    free = model.store.state == RANDOM
    found = [family for factor in model.factors for family in _tied(model, factor, free)]
    role = _roles(model)
    for factor in model.factors:
        if not factor.latent:
            continue
        if factor.distribution == "dmulti":
            _refuse_unknown_total(model, factor)
        unknown = free[factor.members]
        if DISTRIBUTIONS[factor.distribution].rank and unknown.all():
            found.append(Conditional(model, factor.members, factor, np.arange(len(factor))))
        elif unknown.any():
            addresses, rows = factor.members[unknown], np.nonzero(unknown)[0]
            kinds, kind = equal_rows([role[addresses]], len(addresses))
            parts = partition(kind) if len(kinds) <= _MOST_ROLES else [np.arange(len(addresses))]
            for part in sorted(parts, key=lambda part: part[0]):
                found.append(Conditional(model, addresses[part, None], factor, rows[part]))
    return found


def _refuse_unknown_total(model: Model, factor: Factor) -> None:
    """Neither the counts nor their total could change alone, so the total would stay where it started."""
    totals = [node.args[1] for node in walk([factor.support]) if node.op == "equals"]
    for leaf in reads(totals):
        rows = np.flatnonzero((model.links.writer[addresses_read(leaf)] >= 0).any(axis=1))
        if len(rows):
            raise BugsError(
                f"{model.store.block_label(factor.members[rows[0]])} cannot be sampled, "
                "as both it and its total are unknown",
                factor.span,
                "write the counts one by one, each as dbin of what the earlier ones leave; "
                "or, if the total is Poisson, each as dpois",
            )


def _roles(model: Model) -> np.ndarray:
    """A number for each address, equal where the same leaves read them."""
    role, random = np.zeros(model.store.size, np.uint64), np.random.default_rng(0)
    links = model.links
    needed = links.closure(links.parents, np.arange(links.defined, links.count))
    for piece, first in zip(links.pieces, links.piece_start, strict=False):
        if needed[first : first + len(piece)].any():
            tables = [addresses_read(leaf) for leaf in reads(piece.expressions)]
            if isinstance(piece, Definition) and piece.inputs is not None:
                tables.append(piece.inputs)
            for table in tables:
                role[table] += random.integers(2**63, dtype=np.uint64)
    return role


def _tied(model: Model, factor: Factor, free: np.ndarray) -> list[Conditional]:
    """The terms of observed sums. They are taken out of `free`."""
    if factor.latent or factor.distribution not in ("dsum", "sum"):
        return []

    def refusal(cause: str) -> BugsError:
        hint = "each unknown term must be a stochastic scalar, in one sum only; all must be counts, or none"
        return BugsError(f"this observed sum cannot be sampled: {cause}", factor.span, hint)

    terms = [term for term in factor.arguments if term.op != "const"]
    if any(term.op != "ref" for term in terms):
        raise refusal("a term is computed from other nodes")
    links, result = model.links, []
    table = np.column_stack([np.broadcast_to(term.data, len(factor)) for term in terms])
    unknown = links.writer[table] >= 0
    if not free[table[unknown]].all() or len(np.unique(table[unknown])) < unknown.sum():
        raise refusal("a term is computed from other nodes, or is in two sums")
    priors = [links.pieces[k] for k in np.unique(links.piece_of(links.writer[table[unknown]]))]
    kinds = {
        (d.rank, d.discrete) for d in (DISTRIBUTIONS[p.distribution] for p in priors if isinstance(p, Factor))
    }
    if len(kinds) > 1 or any(rank for rank, _ in kinds):
        raise refusal("its terms are not all scalars of one kind")
    free[table[unknown]] = False
    for rows in partition(unknown.sum(axis=1)):
        members = table[rows][unknown[rows]].reshape(len(rows), -1)
        if members.shape[1] > 1 and isinstance(priors[0], Factor):
            result.append(Conditional(model, members, priors[0], np.zeros(len(rows), np.int64), tied=True))
    return result
