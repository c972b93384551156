"""Nodes such as `y1` to `y2000`, each with a statement of its own, as the elements of one array."""

import re
from collections import Counter
from collections.abc import Hashable, Iterable, Sequence

import numpy as np
from bugs_lang import Dataset
from bugs_lang.model.walking import walk
from bugs_lang.syntax import Deterministic, Loop, Name, Statement, Stochastic

from bugs_graph.frontend.rolling.forms import Form
from bugs_graph.frontend.scope.mentions import nested_statements
from bugs_graph.frontend.values.frames import unspoken
from bugs_graph.representation.store import Store, Variable

FEWEST = 16  # statements that are rolled into a loop; fewer are quick to compile one by one

_DIGITS = re.compile(r"\d+")

Pools = dict[str, list[str]]  # the names of each array's elements


def scalar_names(block: Sequence[Statement], declared: Iterable[str], data: Dataset) -> set[str]:
    """The names that never have an index, and that one statement, or one number in the data, defines."""
    bare, others = set[str](), {*declared, *data.unreadable}
    for node, _, _ in walk(block):
        if isinstance(node, Name):
            (bare if node.indices is None else others).add(node.name)
        elif isinstance(node, Loop):
            others.add(node.variable)
    defined = Counter(statement.target.name for statement, _ in nested_statements(block))
    outside_loops = {x.target.name for x in block if isinstance(x, Deterministic | Stochastic)}

    def is_scalar(name: str) -> bool:
        if name in data.values and (data.values[name].size != 1 or np.isnan(data.values[name]).any()):
            return False
        return defined[name] == 1 and name in outside_loops if name in defined else name in data.values

    return set(filter(is_scalar, bare - others))


def find_pools(forms: dict[str, Form], data: Dataset) -> Pools:
    """`forms` are those of the scalars' statements. Names that differ only in their digits stay together."""

    def kind(name: str) -> Hashable:
        # Zeros may be the zeros trick, which is told by the whole of a variable.
        return forms[name].outline, bool(data.values[name] == 0) if name in data.values else None

    kinds = {name: (kind(name), _DIGITS.sub("", name)) for name in forms}
    counts, alike = Counter(kinds.values()), dict[Hashable, list[str]]()
    for name, key in kinds.items():
        alike.setdefault(key if counts[key] >= FEWEST else key[0], []).append(name)
    return {unspoken(f"pool of {names[0]}"): names for names in alike.values() if len(names) >= FEWEST}


def dissolve(pools: Pools, store: Store, data: Dataset) -> None:
    """Give each element its own name again."""
    for pool, names in pools.items():
        for address, name in enumerate(names, store.variables.pop(pool).base):
            variable = store.variables[name] = Variable(name, (), address)
            if name in data.values:
                variable.shape, variable.given_at = data.values[name].shape, str(data.spans[name])
