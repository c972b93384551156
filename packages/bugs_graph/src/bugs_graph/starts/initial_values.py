"""Starting values: the user's, completed by tamed draws from the priors and a search for a possible state."""

from typing import NamedTuple

import numpy as np
from bugs_lang import BugsError, Dataset
from bugs_math.distributions import DISTRIBUTIONS, ZERO_SUM
from bugs_math.streams import mix_words

from bugs_graph.analysis.links import Links
from bugs_graph.backends.tape.assembler import compile_routine
from bugs_graph.backends.tape.interpreter import run_routine
from bugs_graph.model import Model
from bugs_graph.repair import ABSURD, Repair
from bugs_graph.representation.relations import Factor
from bugs_graph.representation.shapes import describe_shape, squeezed
from bugs_graph.representation.store import FIXED, KEY, RANDOM, SPREAD, Variable, as_key
from bugs_graph.starts.solved_systems import meet_systems
from bugs_graph.starts.workbench import Workbench

_SPREADS = (1.0, 0.1, 0.01, 1e-3, 1e-5, 1e-7, 1e-10, 1e-13)  # the last are for covariates of huge size
_DRAWS_IN_A_CYCLE = 3  # nodes that read each other have no order, so each draw gives the next more parents
_MOST_RELAXATIONS, _MOST_RELAXED_ROWS = 2000, 500_000  # rounds, and rows in all: bounds on the time spent
_ABSURD_RATIO, _ABSURD_MARGIN = 10, 1000  # generous, as widely spread starts are wanted
_TYPED_ROUNDING = 0.02  # proportions such as c(0.33, 0.33, 0.33) are meant to sum to 1


class Start(NamedTuple):
    """`generated` masks what the user left out, which was `repaired` if its draws were impossible."""

    values: np.ndarray
    generated: np.ndarray
    repaired: bool


def starting_values(model: Model, inits: Dataset | None, seed: int, chain: int) -> np.ndarray:
    """Every value of the model, in a state of positive density. Warnings go to the model's notices."""
    return find_start(Workbench(model), inits, seed, chain).values


def find_start(bench: Workbench, inits: Dataset | None, seed: int, chain: int) -> Start:
    model = bench.model
    values, key = bench.reset(model.store.values), mix_words(seed, chain, -2)
    unknown = np.zeros(model.store.size, bool)
    for factor in model.factors:
        unknown[factor.members] = factor.latent | unknown[factor.members]
    unknown &= model.store.state == RANDOM
    if inits:
        _take_inits(model, inits, values)
    free = unknown & np.isnan(values[: len(unknown)])
    density = _draw_the_rest(bench, free, key)
    if density == -np.inf and meet_systems(model, values, free):
        density = bench.log_density()
    for factor in model.factors:
        if factor.distribution == ZERO_SUM:  # the search moves one node at a time, which would break the sum
            free[factor.members] = unknown[factor.members] = False
    if repaired := bool(density == -np.inf or (density < ABSURD and free.any())):
        before, repair = values.copy(), Repair(model, values, key)
        if not repair.search(free):
            conflict = repair.conflict()
            if (free == unknown).all():
                raise conflict
            values[:] = before
            meet_systems(model, values, unknown)
            if not repair.search(unknown):
                raise repair.conflict()
            model.notices.append(
                f"{conflict.span}: warning: some initial values of chain {chain + 1} were replaced, "
                f"since with them {conflict.message}"
            )
        repair.soften(free)
    return Start(values[: model.store.size].copy(), free, repaired)


def _draw_the_rest(bench: Workbench, free: np.ndarray, key: int) -> float:
    """Take the widest spread whose density is not absurdly below that of a narrower one."""
    values = bench.values
    values[KEY] = as_key(key)
    if not (drawing := bench.drawing(free)):
        return bench.log_density()
    links, addresses = drawing.links, np.flatnonzero(free)

    def draw(spread: float) -> tuple[float, np.ndarray, float]:
        values[SPREAD], values[addresses] = spread, np.nan
        for _ in range(_DRAWS_IN_A_CYCLE if links.unordered.any() else 1):
            drawing.run()
        density = bench.log_density()
        if density == -np.inf and links.unordered.any():
            _relax(links, values)
            density = bench.log_density()
        return density, values[addresses], spread

    central, tried = draw(_SPREADS[-1]), []
    for spread in _SPREADS[:-1]:
        tried.append(draw(spread))
        if central[0] > -np.inf and _reasonable(tried[-1][0], central[0]):
            break
        if central[0] == -np.inf and len(tried) > 1 and _reasonable(tried[-2][0], tried[-1][0]):
            break
    tried.append(central)
    best = max(density for density, _, _ in tried)
    density, values[addresses], values[SPREAD] = next((t for t in tried if _reasonable(t[0], best)), tried[0])
    return density


def _relax(links: Links, values: np.ndarray) -> None:
    """Nodes that bound each other fall into order if each is placed between its bounds again and again."""
    routine = compile_routine(values, links, links.unordered)
    for _ in range(min(_MOST_RELAXATIONS, _MOST_RELAXED_ROWS // int(links.unordered.sum()))):
        run_routine(routine, 0)


def _reasonable(density: float, best: float) -> bool:
    return density > best - _ABSURD_RATIO * abs(best) - _ABSURD_MARGIN


def _take_inits(model: Model, inits: Dataset, values: np.ndarray) -> None:
    store = model.store
    for name, array in inits.values.items():
        variable, span = store.variables.get(name), inits.spans[name]
        if variable is None or variable.base < 0:
            model.notices.append(
                f"{span}: warning: '{name}' is not an unknown of the model, so it is ignored"
            )
            continue
        numbers = _fitted(array, variable, inits).ravel()
        window = slice(variable.base, variable.base + variable.size)
        given, state = ~np.isnan(numbers), store.state[window]
        if (infinite := np.isinf(numbers)).any():
            raise BugsError(f"{variable.label(infinite.argmax())} cannot start at infinity", span, "use NA")
        ignored = given & (state != RANDOM) & ~((state == FIXED) & (numbers == values[window]))
        if ignored.any():
            model.notices.append(
                f"{span}: warning: {variable.label(ignored.argmax())} is not an unknown stochastic node, "
                "so its initial value is ignored"
            )
        np.copyto(values[window], numbers, where=given & (state == RANDOM))
    for name in inits.unreadable.keys() & store.variables.keys():
        raise inits.unreadable[name]
    _tidy(model, inits, values)


def _fitted(array: np.ndarray, variable: Variable, inits: Dataset) -> np.ndarray:
    """The array at the variable's size. One that is short is filled with NA."""
    if squeezed(array.shape) == squeezed(variable.shape):
        return array
    if array.ndim == len(variable.shape):
        common = tuple(slice(min(a, b)) for a, b in zip(array.shape, variable.shape, strict=True))
        result = np.full(variable.shape, np.nan)
        result[common] = array[common]
        if np.isfinite(result).sum() == np.isfinite(array).sum():
            return result
    raise BugsError(
        f"the initial value of '{variable.name}' is {describe_shape(array.shape)}, "
        f"but in the model it is {describe_shape(variable.shape)}",
        inits.spans[variable.name],
        "give one value for each element, with NA for any to be left out",
    )


def _tidy(model: Model, inits: Dataset, values: np.ndarray) -> None:
    """Refuse fractions for counts, and mend what rounding or NA did to vectors with constraints."""
    for factor in model.factors:
        if not factor.latent:
            continue
        given, distribution = values[factor.members], DISTRIBUTIONS[factor.distribution]
        if distribution.discrete and (fractions := given % 1 > 0).any():
            address = int(factor.members[fractions][0])
            variable = model.store.variable_at(address)
            raise BugsError(
                f"{model.store.label(address)} must start at a whole number, not {values[address]:.6g}",
                inits.spans.get(variable.name) if variable else None,
                f"it has a {distribution.name} distribution",
            )
        if factor.distribution in ("ddirich", "dmulti", "dwish", "drw1"):
            given[np.isnan(given).any(axis=1)] = np.nan
        if factor.distribution == ZERO_SUM:
            given = _centred(given, factor)
        if factor.distribution == "ddirich":
            totals = given.sum(axis=1, keepdims=True)
            given /= np.where(np.abs(totals - 1) < _TYPED_ROUNDING, totals, 1.0)
        if factor.distribution == "dwish":
            side = round(given.shape[1] ** 0.5)
            given = (given + given.reshape(-1, side, side).transpose(0, 2, 1).reshape(given.shape)) / 2
        values[factor.members] = given


def _centred(values: np.ndarray, prior: Factor) -> np.ndarray:
    """Initial values with each sum brought to 0. An NA starts at 0, unless all of its sum is NA."""
    sums = np.unique(np.broadcast_to(prior.arguments[0].data, len(prior)), return_inverse=True)[1]
    present = ~np.isnan(values[:, 0])
    counts = np.bincount(sums, present)
    means = np.bincount(sums, np.nan_to_num(values[:, 0])) / np.maximum(counts, 1)
    return np.where(present, values[:, 0] - means[sums], np.where(counts[sums], 0.0, np.nan))[:, None]
