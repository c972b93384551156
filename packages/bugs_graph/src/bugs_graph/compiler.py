"""The compiler from top to bottom: the front end, the passes in their order, and the model."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

from bugs_lang import Dataset
from bugs_lang.syntax import Program

from bugs_graph.constraints.equalities import locked_counts
from bugs_graph.frontend.intervals import censor_by_intervals
from bugs_graph.frontend.read_program import Reading, read_program
from bugs_graph.model import Model
from bugs_graph.passes.covariances import factorise_covariances
from bugs_graph.passes.cycles import warn_of_cycles
from bugs_graph.passes.deviance import add_deviance
from bugs_graph.passes.forward import separate_forward
from bugs_graph.passes.inline import inline_definitions
from bugs_graph.passes.linear_recursions import solve_linear_recursions
from bugs_graph.passes.merge import merge_observations
from bugs_graph.passes.monitors import resolve_monitors
from bugs_graph.passes.origin import keep_origin
from bugs_graph.passes.pairs import write_pairs
from bugs_graph.passes.prune import prune
from bugs_graph.passes.recursions import narrow_recursions
from bugs_graph.passes.rounding import settle_rounding
from bugs_graph.passes.scaled_matrices import open_scaled_matrices
from bugs_graph.passes.simplify import simplify
from bugs_graph.passes.tables import tabulate
from bugs_graph.representation.draft import Draft
from bugs_graph.representation.notices import as_warnings


class Pass(NamedTuple):
    name: str
    run: Callable[[Draft], Draft]
    summary: str


# These build distributions, which a draft holds only as densities. So they are not passes.
FRONT_END_STEPS = {
    "read": "Expands loops, folds data, and writes each statement as relations",
    "censor": "Turns an observed dinterval or dround of a continuous node into censoring",
}

PASSES = (
    Pass("rounding", settle_rounding, "Stops forgiving rounding errors where the numbers are whole"),
    Pass("recursions", narrow_recursions, "Drops the links of a recursion that no possible state uses"),
    Pass("cycles", warn_of_cycles, "Warns of a stochastic node that is its own ancestor"),
    Pass("scales", open_scaled_matrices, "Takes a number out of the inverse or determinant of its multiple"),
    Pass("walks", solve_linear_recursions, "Writes a linear recursion as sums of its normal innovations"),
    Pass("inline", inline_definitions, "Puts deterministic nodes into the factors that read them"),
    Pass("simplify", simplify, "Drops the checks that always hold, and takes plain and stable forms"),
    Pass("tables", tabulate, "Tabulates the logs of fixed tables that a random index reads"),
    Pass("deviance", add_deviance, "Defines the deviance, if it is monitored"),
    Pass("monitors", resolve_monitors, "Finds the values that a run keeps"),
    Pass("origin", keep_origin, "Sets aside the starts, and a factor row for every stochastic node"),
    Pass("merge", merge_observations, "Joins observations with the same parents into sufficient statistics"),
    Pass("forward", separate_forward, "Simulates what no observation needs; integrates out censored nodes"),
    Pass("pairs", write_pairs, "Writes a long normal vector's density as a row for each pair"),
    Pass("covariances", factorise_covariances, "Takes a density in inverse(K) from one factor of K"),
    Pass("prune", prune, "Drops what no factor and no monitor reads"),
)


def build_model(
    program: Program, data: Dataset, monitors: Sequence[str] | None = None, *, seed: int = 0
) -> Model:
    """Compile a model. Without `monitors`, it keeps the small unknown variables.

    `seed` matters only to random draws in a `data` block.
    """
    return _model_of(draft_after(PASSES[-1].name, program, data, monitors, seed=seed))


def draft_after(
    step: str, program: Program, data: Dataset, monitors: Sequence[str] | None = None, *, seed: int = 0
) -> Draft:
    """Compile as far as the pass, or the step of the front end, of this name."""
    if step not in (names := list(step_summaries())):
        raise ValueError(f"there is no pass {step!r}; choose from {', '.join(names)}")
    return next(draft for name, draft in drafts(program, data, monitors, seed=seed) if name == step)


def drafts(
    program: Program, data: Dataset, monitors: Sequence[str] | None = None, *, seed: int = 0
) -> Iterator[tuple[str, Draft]]:
    """The name and the result of each step, in turn. Print each as it comes: later steps add to its store."""
    reading = read_program(program, data, seed)
    yield "read", _draft_of(reading, monitors)
    censor_by_intervals(reading.scope)
    yield "censor", (draft := _draft_of(reading, monitors))
    del reading  # it would keep alive all that the passes replace
    for step in PASSES:
        yield step.name, (draft := step.run(draft))


def step_summaries() -> dict[str, str]:
    return FRONT_END_STEPS | {step.name: step.summary for step in PASSES}


def _draft_of(reading: Reading, monitors: Sequence[str] | None) -> Draft:
    requests = None if monitors is None else list(monitors)
    return replace(reading.scope.draft(), input_warnings=reading.notices, requests=requests)


def _model_of(draft: Draft) -> Model:
    """The last two checks need the model's links, which it then keeps for the samplers."""
    warnings = [*draft.input_warnings, *as_warnings(draft.notices)]
    model = Model(
        draft.store, draft.definitions, draft.factors, draft.monitored, draft.labels, warnings, draft.origin
    )
    model.links.refuse_cycles()
    model.notices += locked_counts(model)
    return model
