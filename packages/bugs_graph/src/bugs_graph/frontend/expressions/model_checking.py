"""The BUGS functions for model checking, which take a stochastic node and use its distribution."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from bugs_lang import BugsError
from bugs_lang.syntax import Call

from bugs_graph.frontend.scope.scope import Scope
from bugs_graph.frontend.values.stochastic_nodes import StochasticNodes, key_for
from bugs_graph.frontend.values.value import Value, elementwise
from bugs_graph.representation.expr import Expr, addresses_read, apply, reads, ref, substitute, take
from bugs_graph.representation.relations import Definition
from bugs_graph.representation.rows import distinct
from bugs_graph.representation.store import DERIVED, FIXED, RANDOM

CHECKING = {
    **dict.fromkeys(("replicate.post", "replicate.prior", "replicate.postM"), 1),
    **dict.fromkeys(("post.p.value", "prior.p.value", "p.valueM"), 1),
    **dict.fromkeys(("cumulative", "density", "deviance"), 2),
}


def check_node(scope: Scope, node: Call, addresses: np.ndarray, values: Sequence[Value]) -> Value:
    """`addresses` are those of the first argument."""
    name = node.function
    results = scope.hidden(addresses.shape if CHECKING[name] == 1 else addresses.shape[:1])
    table, covered = addresses.reshape(len(addresses), -1), 0
    for nodes, rows in _nodes_among(scope, table):
        covered += len(rows)
        if CHECKING[name] == 1:
            nodes = nodes.mapped(_Twins(scope).expression) if "prior" in name else nodes
            _replicate(scope, nodes, results[rows].reshape(nodes.members.shape))
        else:
            point = Value(take([values[1].expr], rows)[0], values[1].shape)
            scope.define(results[rows], _at_point(node, nodes, point))
    if covered < len(table):
        raise BugsError(
            f"'{name}' needs a whole stochastic node",
            node.arguments[0].span,
            "give it a node defined with '~'",
        )
    result = scope.read(results)
    return elementwise("less", [result, values[0]]) if "value" in name else result


def _nodes_among(scope: Scope, table: np.ndarray) -> list[tuple[StochasticNodes, np.ndarray]]:
    """The stochastic nodes that are rows of the table, by statement, each with those rows."""
    found = []
    for nodes in scope.stochastic_nodes:
        members = nodes.table
        if members.shape[1] == table.shape[1]:
            order = np.argsort(members[:, 0])
            near = order[np.minimum(np.searchsorted(members[order, 0], table[:, 0]), len(order) - 1)]
            if len(rows := np.flatnonzero((members[near] == table).all(axis=1))):
                found.append((nodes.take(near[rows]), rows))
    return found


def _uncensored(nodes: StochasticNodes) -> StochasticNodes:
    return replace(nodes, censoring=(None, None))


def _replicate(scope: Scope, nodes: StochasticNodes, targets: np.ndarray) -> None:
    draw = _uncensored(nodes).draw(key_for(targets.reshape(len(targets), -1)[:, 0]))
    if draw is None:
        raise BugsError(
            f"nothing can be drawn from {nodes.distribution.name}", scope.span, "use a proper prior"
        )
    scope.define(targets, draw, "draw")


def _at_point(node: Call, nodes: StochasticNodes, point: Value) -> Value:
    nodes = _uncensored(nodes)
    if point.size != nodes.members[0].size or (
        node.function == "cumulative" and not nodes.distribution.log_mass
    ):
        raise BugsError(f"'{node.function}' does not fit this node", node.span, "check both arguments' sizes")
    if node.function == "cumulative":
        lower, upper = nodes.truncation
        reach = elementwise("min", [point, upper]) if upper else point
        return Value(apply("exp", nodes.log_mass((lower, reach)) - nodes.log_mass(nodes.truncation)))
    log_density = nodes.log_density(point) - nodes.log_mass(nodes.truncation)
    for check in nodes.constraints(point):
        log_density = apply("where", check.condition, log_density, -np.inf)
    return Value(apply("exp", log_density) if node.function == "density" else log_density * -2.0)


class _Twins:
    """Copies of expressions in which each stochastic parent is a fresh draw from its own prior."""

    def __init__(self, scope: Scope) -> None:
        self.scope, self.size = scope, scope.store.size
        self.twin = np.arange(self.size, dtype=np.int32)

    def expression(self, expr: Expr) -> Expr:
        changes = {}
        for leaf in reads([expr]):
            if leaf.op == "ref":
                changes[leaf] = ref(self.addresses(leaf.data))
            elif (self.scope.store.state[addresses_read(leaf)] != FIXED).any():
                raise BugsError("a prior replicate cannot pass through a random index", self.scope.span)
        return substitute([expr], changes)[0]

    def addresses(self, addresses: np.ndarray) -> np.ndarray:
        scope, wanted = self.scope, np.zeros(self.size, bool)
        fresh = distinct(addresses[self.twin[addresses] == addresses])
        wanted[fresh[np.isin(scope.store.state[fresh], (RANDOM, DERIVED))]] = True
        for nodes in scope.stochastic_nodes:
            if len(rows := self._claim(nodes.members, wanted)):
                _replicate(scope, nodes.take(rows), self.twin[nodes.members[rows]])
        for definition in list(scope.definitions):
            if definition.targets.max() < self.size and len(rows := self._claim(definition.targets, wanted)):
                self._copy(definition.take(rows))
        return np.asarray(self.twin[addresses])

    def _claim(self, targets: np.ndarray, wanted: np.ndarray) -> np.ndarray:
        table = targets.reshape(len(targets), -1)
        rows = np.flatnonzero((wanted[table] & (self.twin[table] == table)).any(axis=1))
        self.twin[table[rows]] = self.scope.hidden(table[rows].shape)
        return rows

    def _copy(self, definition: Definition) -> None:
        inputs = None if definition.inputs is None else self.addresses(definition.inputs)
        value, targets = self.expression(definition.value), self.twin[definition.targets]
        self.scope.definitions.append(replace(definition, targets=targets, value=value, inputs=inputs))
