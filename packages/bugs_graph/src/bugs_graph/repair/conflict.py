"""The message for a row that no starting state makes possible."""

import numpy as np
from bugs_lang import BugsError

from bugs_graph.backends.one_off import evaluate
from bugs_graph.model import Model
from bugs_graph.repair.landscape import Landscape
from bugs_graph.representation.expr import reads, walk
from bugs_graph.representation.relations import Factor
from bugs_graph.representation.store import Store

_MOST_SHOWN = 6  # parents in a message, which should stay one line
_MOST_SORTED = 1000  # parents that those are chosen from; each costs a Python object


def conflict(model: Model, land: Landscape, row: int) -> BugsError:
    """Names the node, the cause and the unknown parents, the most numerous kind first."""
    store, (factor, place) = model.store, land.links.locate(row)
    assert isinstance(factor, Factor) and model.origin
    factor = factor.take(np.array([place]))
    nodes = land.nodes_of(np.array([row]))[1]
    parents = [land.links.locate(int(node)) for node in nodes[nodes != row][:_MOST_SORTED]]
    parents.sort(key=lambda parent: -len(parent[0]))
    named = [_shown(store, land, p.members[k]) for p, k in parents[:_MOST_SHOWN] if isinstance(p, Factor)]
    given = f", with {', '.join(named)}{', ...' * (len(parents) > _MOST_SHOWN)}" if named else ""
    variable = store.variable_at(int(factor.members[0, 0]))
    origin = f" ({variable.name} is given at {variable.given_at})" if variable and variable.given_at else ""
    hint = f"check this line and the data{origin}"
    if parents or factor.latent:
        hint = (
            f"no possible starting state was found; check the data{origin} and the priors of the parents, "
            "or give initial values that fit"
        )
    numbers = [x.data for x in walk([factor.density]) if x.op == "const"]
    if model.origin.leads and not np.isfinite(numbers).all():
        hint = f"check the data: {'; '.join(model.origin.leads[:3])}"
    cause = _cause(land, factor, land.density[row])
    subject = _shown(store, land, factor.members[0])
    span = store.span_at(factor.members[0, 0], factor.span)
    return BugsError(f"{subject} is impossible: {cause}{given}", span, hint)


def _cause(land: Landscape, factor: Factor, density: float) -> str:
    indices = [x for x in walk(pick for pick in reads([factor.density]) if pick.args) if x.op == "position"]
    for position in indices:
        found, index, extent = evaluate(land.values, 1, [position, *position.args])[:, 0]
        if np.isnan(found):
            return f"it uses the index {index:.6g}, which is not a whole number from 1 to {extent:.0f}"
    holds = evaluate(land.values, 1, factor.conditions)[:, 0] > 0
    if not holds.all():
        return factor.complaints[holds.argmin()]
    if density < 0:
        return "its probability is 0"
    return f"its density is {'infinite' if density > 0 else 'undefined'}"


def _shown(store: Store, land: Landscape, members: np.ndarray) -> str:
    values, label = land.values[members[:_MOST_SHOWN]], store.block_label(members)
    if np.isnan(values).all():
        return label
    numbers = ", ".join(f"{x:.6g}" for x in values) + ", ..." * (len(members) > _MOST_SHOWN)
    return f"{label} = {numbers if len(members) == 1 else f'({numbers})'}"
