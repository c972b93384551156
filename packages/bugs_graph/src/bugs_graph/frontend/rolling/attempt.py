"""Compiling a block with its like statements rolled into loops, wherever a user could not tell."""

import contextlib
from collections.abc import Sequence

from bugs_lang import BugsError, Dataset
from bugs_lang.syntax import Program, Statement

from bugs_graph.analysis.ranges import NodeRanges
from bugs_graph.frontend.factors.zeros_and_ones_tricks import dummy_variable
from bugs_graph.frontend.rolling.loops import Rolled
from bugs_graph.frontend.rolling.pools import FEWEST, dissolve
from bugs_graph.frontend.scope.mentions import nested_statements
from bugs_graph.frontend.scope.scope import Scope
from bugs_graph.frontend.statements.elaborate import elaborate
from bugs_graph.frontend.values.frames import holds_unspoken


def elaborate_rolled(program: Program, block: Sequence[Statement], data: Dataset, i_truncates: bool) -> Scope:
    """If there is anything to say about the loops, the block is compiled again as it was written."""
    if len(list(nested_statements(block))) >= FEWEST:
        rolled = Rolled(block, (name.name for name in program.declarations), data, i_truncates)
        if rolled.spans:
            with contextlib.suppress(BugsError):
                scope = elaborate(program, rolled.block, rolled.data, i_truncates, rolled.spans)
                if not _has_remarks(scope, rolled) and not _may_be_a_trick(scope, rolled):
                    dissolve(rolled.pools, scope.store, data)
                    for column in rolled.data.values.keys() - data.values.keys():
                        scope.store.variables.pop(column, None)
                    scope.data = data
                    return scope
    return elaborate(program, block, data, i_truncates)


def _has_remarks(scope: Scope, rolled: Rolled) -> bool:
    """They would point at a loop's first statement, or use a name that the user never wrote."""
    places = [*(notice.span for notice in scope.notices), *(x.span for x in scope.empty_indices)]
    firsts = [spans[0] for spans in rolled.spans.values()]
    if any(first.start <= place.start < first.end for place in places for first in firsts):
        return True
    return bool(scope.leads or scope.lone_loops) or any(holds_unspoken(x.text) for x in scope.notices)


def _may_be_a_trick(scope: Scope, rolled: Rolled) -> bool:
    """The zeros and ones tricks are told statement by statement. They matter only to an invalid parameter."""
    if scope.dialect == "jags":
        return False
    ranges = NodeRanges(scope.store, scope.definitions, scope.factors)
    for nodes in scope.stochastic_nodes:
        variable = dummy_variable(scope.store, nodes)
        if variable and (variable.name in rolled.pools or scope.store.is_rolled(nodes.members.flat[0])):
            if nodes.distribution.key == "dbern" and not variable.given_at:
                return True
            if nodes.distribution.key == "dpois" and ranges(nodes.arguments[0].expr).low < 0:
                return True
    return False
