"""`interp.lin` on a grid from the data, which is checked once and then searched by bisection."""

import numpy as np

from bugs_graph.frontend.values.array_functions import element_at
from bugs_graph.frontend.values.builder import Builder
from bugs_graph.frontend.values.value import Value, fixed, with_rank
from bugs_graph.passes.inline import fold_fixed
from bugs_graph.representation.expr import ZERO, Expr, apply, const, pick, ref


def interpolated(builder: Builder, x: Value, grid: Value, heights: Value, extrapolates: bool) -> Value | None:
    """None unless all rows share one finite grid that never falls, and just `x` or `heights` is unknown."""
    x, grid, heights = with_rank(x, 0), with_rank(grid, 1), with_rank(heights, 1)
    if x.shape or len(grid.shape) != 1 or heights.shape != grid.shape or grid.size < 2:
        return None
    if not grid.fixed or grid.rows > 1 or x.fixed == heights.fixed:
        return None
    widths = np.diff(grid.array[0])
    if not (np.isfinite(grid.array).all() and widths[0] > 0 and (widths >= 0).all()):
        return None
    if heights.fixed and not np.isfinite(heights.array).all():
        return None
    points, heights = builder.addresses(grid)[0], Value(ref(builder.addresses(heights)), heights.shape)
    below = _last_not_above(builder, int(points[0]), grid.size, x.expr)

    def at(table: Value, position: Expr) -> Expr:
        return element_at(builder, table, Value(position + 1.0)).expr

    gap = x.expr - at(Value(ref(points[None]), grid.shape), below)
    height = at(heights, below)
    rise = at(heights, apply("min", below + 1.0, grid.size - 1)) - height  # 0 from the last point on
    width = at(fixed(np.append(widths, 1.0)[None]), below)
    return Value(height + (gap if extrapolates else apply("max", gap, ZERO)) * rise / width)


def _last_not_above(builder: Builder, first: int, count: int, x: Expr) -> Expr:
    """The position, from 0, among the rising numbers at these addresses. It is 0 if all are above `x`."""
    position, left = ZERO, count
    while half := left // 2:
        point = pick(const(first + half), position, np.arange(count - left + 1))
        point = fold_fixed(builder.store, [point])[0]
        position, left = position + apply("less_equal", point, x) * half, left - half
    return position
