"""The compiler's phases, from a syntax tree and data to a model."""

from collections.abc import Sequence

import numpy as np
from bugs_lang import BugsError, Dataset
from bugs_lang.syntax import Program
from bugs_math.streams import mix_words

from bugs_graph.expr import ZERO, Expr, combine, const
from bugs_graph.forward import in_cycles, separate_forward
from bugs_graph.frontend.elaborate import elaborate
from bugs_graph.frontend.intervals import censor_by_intervals
from bugs_graph.frontend.names import names_in, relations, variables_read
from bugs_graph.frontend.scope import Scope
from bugs_graph.frontend.shaped import Value
from bugs_graph.inline import Needs, inline
from bugs_graph.links import Links
from bugs_graph.merge import merged
from bugs_graph.model import Model, Origin
from bugs_graph.monitors import default_requests, requested_name, resolve
from bugs_graph.simplify import NodeRanges, simplified
from bugs_graph.store import KEY, UNDEFINED, Variable
from bugs_graph.tables import tabulated
from bugs_graph.tape import padded
from bugs_graph.tape_kernels import run_routine


def build_model(
    program: Program, data: Dataset, monitors: Sequence[str] | None = None, *, seed: int = 0
) -> Model:
    """Compile a model. Without `monitors`, it keeps the small unknown variables.

    `seed` matters only to random draws in a `data` block.
    """
    notices = _unused_names(program, data)
    if program.data_block:
        data = _run_data_block(program, data, seed, notices)
    scope = elaborate(program, program.model_block, data, program.dialect == "jags")
    if scope.truncated_by_i and len(in_cycles(scope.store, scope.definitions, scope.draws)):
        scope = elaborate(program, program.model_block, data, False)  # only BUGS allows bounds in a cycle
    store = scope.store
    _warn_of_cycles(scope)
    censor_by_intervals(scope)
    scope.definitions, factors = inline(store, scope.definitions, scope.factors)
    ranges = NodeRanges(store, scope.definitions, factors)
    scope.factors = [simplified(ranges, factor) for factor in factors]
    notices += scope.warnings(ranges)
    scope.factors = [tabulated(store, factor) for factor in scope.factors]
    requests = default_requests(store) if monitors is None else list(monitors)
    for name in map(requested_name, requests):
        if name in data.values and name not in store.variables:
            store.variables[name] = Variable(name, data.values[name].shape, data=data.values[name])
        if name == "deviance" and name not in store.variables:
            _add_deviance(scope)
    monitored, labels = resolve(store, requests)
    factors = [factor if factor.latent else merged(factor) for factor in scope.factors]
    factors, draws = separate_forward(store, scope.definitions, factors, scope.draws)
    definitions = Needs(store, [*scope.definitions, *draws]).of(factors, [monitored])
    origin = Origin(scope.definitions, scope.factors, scope.starts, scope.leads)
    model = Model(store, definitions, factors, monitored, labels, notices, origin)
    model.links.refuse_cycles()
    return model


def _warn_of_cycles(scope: Scope) -> None:
    """BUGS runs a node that is its own ancestor, but outside of bounds that is nearly always a slip."""
    if not (draws := scope.recursive_draws):
        return
    try:
        Links(scope.store, [*draws, *Needs(scope.store, scope.definitions).of(draws)]).refuse_cycles()
    except BugsError as cycle:
        scope.notice(f"{cycle.message}; check the indices, unless these are full conditionals", cycle.span)


def _unused_names(program: Program, data: Dataset) -> list[str]:
    listed = list(relations([*program.data_block, *program.model_block]))
    used = {name.name for name in names_in(*(x for d in program.declarations for x in d.indices or ()))}
    used |= {use.name for relation in listed for use in variables_read(relation)}
    used |= {relation.statement.target.name for relation in listed}
    unused = [name for name in data.values if name not in used]
    if not unused:
        return []
    names = ", ".join(unused[:12]) + ", ..." * (len(unused) > 12)
    return [f"{data.spans[unused[0]]}: warning: the model does not use these names from the data: {names}"]


def _run_data_block(program: Program, data: Dataset, seed: int, notices: list[str]) -> Dataset:
    scope = elaborate(program, program.data_block, data, True)
    notices += scope.warnings(NodeRanges(scope.store, scope.definitions, scope.factors))
    if improper := [factor for factor in scope.factors if factor.latent and not factor.simulable]:
        raise BugsError(
            "a data block cannot draw from this distribution", improper[0].span, "use a proper one"
        )
    store, values = scope.store, padded(scope.store.values)
    if scope.definitions or scope.draws:
        links = Links(store, [*scope.definitions, *scope.draws])
        links.refuse_cycles()
        values[KEY] = mix_words(seed, -1) >> 12
        run_routine(links.routine_of(values, links.computed), 0)
    values[: store.size][store.state == UNDEFINED] = np.nan
    arrays, spans = dict(data.values), dict(data.spans)
    for relation in relations(program.data_block):
        variable = store.variables[relation.statement.target.name]
        arrays[variable.name] = values[variable.base : variable.base + variable.size].reshape(variable.shape)
        spans.setdefault(variable.name, relation.statement.span)
    return Dataset(arrays, spans, data.dialect, data.notices, data.unreadable)


def _add_deviance(scope: Scope) -> None:
    """-2 times the log likelihood of all that was observed, constants included."""
    totals: list[Expr] = []
    for factor in scope.factors:
        scope.span, evidence = factor.span, factor.evidence
        if evidence.op == "const":
            totals.append(const(np.broadcast_to(evidence.data, len(factor)).sum()))
        else:
            scope.define(terms := scope.hidden((len(factor),)), Value(evidence))
            totals.append(scope.call("sum", [scope.read(terms[None])]).expr)
    target = scope.hidden((1,))
    scope.define(target, Value(combine("add", totals, ZERO) * -2.0))
    scope.store.variables["deviance"] = Variable("deviance", (), int(target[0]))
