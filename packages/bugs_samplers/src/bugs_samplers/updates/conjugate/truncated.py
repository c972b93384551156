"""What the scalar draws share: two parameters, and bounds that may truncate the conjugate family."""

from collections.abc import Callable

from bugs_graph.representation.expr import ONE, Expr, apply, const, through
from bugs_math.distributions import DISTRIBUTIONS

from bugs_samplers.lockstep.site import Site, Updater
from bugs_samplers.updates.conjugate.coefficients import Columns, summands_with_shapes
from bugs_samplers.updates.exact_draws import Summands, formula_draw

FIRST, SECOND, _LOWER, _UPPER, _SUMS = range(5)  # a node's sums: two parameters, and then its bounds
_NEGLIGIBLE = 1e-30  # a change in log density that rounding hides

# Of the random key, the two parameters and the two bounds. A bound that truncates nothing is None.
Draw = Callable[[Expr, Expr, Expr, Expr | None, Expr | None], Expr]


def unless_zero(number: Expr, scale: Expr) -> Expr:
    """A precision or rate of 0 is proper within bounds. There it becomes negligible beside `1 / scale`."""
    return apply("where", apply("equals", number, 0.0), const(_NEGLIGIBLE) / scale, number)


def draw_between(
    distribution: str, key: Expr, lower: Expr | None, upper: Expr | None, *parameters: Expr
) -> Expr:
    formula = DISTRIBUTIONS[distribution].draw_between
    assert formula
    return through(formula, key, lower, upper, *parameters)


def truncated_draw(
    site: Site, columns: Columns, draw: Draw, *, support: tuple[float, float], shapes: int = 0
) -> Updater:
    """`support` is that of the conjugate family, and `shapes` is how many of its parameters are shapes."""
    prior, (lowest, highest) = site.conditional.prior, support

    def within_bounds(key: Expr, first: Expr, second: Expr, lower: Expr, upper: Expr) -> Expr:
        from_below = None if prior.lower.number == lowest else lower
        from_above = None if prior.upper.number == highest else upper
        return draw(key, first, second, from_below, from_above)

    by_part, by_node, _ = summands_with_shapes(site.conditional, columns, [ONE] * shapes)
    with_bounds = Summands(by_part, {**by_node, _LOWER: prior.lower, _UPPER: prior.upper})
    return formula_draw(site, _SUMS, with_bounds, within_bounds)
