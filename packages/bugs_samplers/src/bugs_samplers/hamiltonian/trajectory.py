"""The no-U-turn sampler (Hoffman and Gelman 2014), in the multinomial form of Betancourt (2017).

The path doubles, forwards or backwards, until it turns back on itself. The next state is drawn from its
points by their true density, so the update is valid with any force: a kink or a jump only costs efficiency.
Positions are in the coordinates in which the funnels are straight.
"""

import math

from bugs_math.jit import helper, kernel
from bugs_math.simd import Lanes, fma
from bugs_math.streams import normal, uniform
from bugs_math.structs import Floats, Ints, Streams, Struct, shifted
from bugs_math.vector_passes import Results, copy_vector, vector_pass

from bugs_samplers.hamiltonian.funnels import Funnels, straighten, widen
from bugs_samplers.hamiltonian.metric import Metric, momentum_from, times_covariance
from bugs_samplers.hamiltonian.step_size import StepSize, adapt_step_size
from bugs_samplers.joint.density import Density, adapting, log_density_and_gradient, stream_of

MOST_DOUBLINGS = 10
_LOST = 500.0  # an error in the energy at which the path has clearly left the posterior
_JITTER = 0.15  # of the step size, so that paths do not all have one length


class Point(Struct):
    """Velocity and acceleration are the metric's covariance times the momentum and the gradient."""

    position: Floats
    momentum: Floats
    velocity: Floats
    gradient: Floats
    acceleration: Floats


class Window(Struct):
    """Every `stride[0]`-th draw of burn-in and its gradient, in a ring of `room`. `seen[0]` counts all."""

    room: int
    stride: Ints
    seen: Ints
    draws: Floats
    gradients: Floats


class Stretches(Struct):
    """A stack of the stretches of the path that are still growing, in the order that they opened.

    Each has its `first` point and the `previous` one, as a position and then a momentum, of `length` each.
    """

    length: int
    first: Floats
    previous: Floats


class Counts(Struct):
    """Since the sampler was last tuned."""

    steps: Ints
    paths: Ints
    divergences: Ints


class Path(Struct):
    """`ends` are the backward and the forward one. An extension is the half that a doubling adds."""

    density: Density
    funnels: Funnels
    metric: Metric
    step_size: StepSize
    most_doublings: Ints
    window: Window
    stream: Streams
    ends: list[Point]
    chosen: Floats
    chosen_in_extension: Floats
    scratch: Floats
    stretches: Stretches
    acceptance: Floats  # added up over the points of one update
    counts: Counts


@vector_pass()
def _kick_and_drift(p: Lanes, v: Lanes, x: Lanes, g: Lanes, a: Lanes, step: Lanes) -> Results:
    v = fma(step * 0.5, a, v)
    return Results(stores={0: fma(step * 0.5, g, p), 1: v, 2: fma(step, v, x)})


@vector_pass(sums=1)
def _kick(p: Lanes, v: Lanes, g: Lanes, a: Lanes, step: Lanes) -> Results:
    """Gives the kinetic energy."""
    p, v = fma(step * 0.5, g, p), fma(step * 0.5, a, v)
    return Results(sums=[p * v * 0.5], stores={0: p, 1: v})


@vector_pass(sums=2)
def _progress(x_first: Lanes, p_first: Lanes, x_last: Lanes, p_last: Lanes) -> Results:
    return Results(sums=[(x_last - x_first) * p_first, (x_last - x_first) * p_last])


@helper
def _leapfrog(path: Path, end: Point, step: float) -> tuple[float, float]:
    """Returns the log density of the new position, and the kinetic energy."""
    length, in_model = path.metric.length, path.scratch
    _kick_and_drift(length, end.momentum, end.velocity, end.position, end.gradient, end.acceleration, step)
    copy_vector(length, end.position, in_model)
    widen(path.funnels, in_model)
    log_density = log_density_and_gradient(path.density, in_model, end.gradient)
    log_density += straighten(path.funnels, in_model, end.gradient)
    times_covariance(path.metric, end.gradient, end.acceleration)
    return log_density, _kick(length, end.momentum, end.velocity, end.gradient, end.acceleration, step)[0]


@helper
def _remember(point: Point, stack: Floats, row: int, length: int) -> None:
    copy_vector(length, point.position, shifted(stack, 2 * row * length))
    copy_vector(length, point.momentum, shifted(stack, (2 * row + 1) * length))


@helper
def _closing_in(length: int, first: Floats, x_last: Floats, p_last: Floats, step: float) -> bool:
    at_first, at_last = _progress(length, first, shifted(first, length), x_last, p_last)
    return not (at_first * step > 0.0 and at_last * step > 0.0)


@helper
def _turns_back(stack: Stretches, row: int, last: Point, step: float, halves: bool) -> bool:
    """Whether either end of the stretch in this row moves towards the other.

    A stretch that has come full circle would pass that test. So, as in Stan, it is also put to each of the
    `halves` together with the nearest point of the other. The second half is in the next row.
    """
    length = stack.length
    first = shifted(stack.first, 2 * row * length)
    if _closing_in(length, first, last.position, last.momentum, step):
        return True
    after_middle, before_middle = shifted(first, 2 * length), shifted(stack.previous, 2 * (row + 1) * length)
    return halves and (
        _closing_in(length, first, after_middle, shifted(after_middle, length), step)
        or _closing_in(length, before_middle, last.position, last.momentum, step)
    )


@helper
def _extend(path: Path, end: Point, step: float, count: int, at_start: float) -> float:
    """Take `count` steps from the end, and choose one of them. Returns their total weight.

    That is 0 if they are lost, or if they or any of their halves, quarters and so on turn back. A stretch
    opens at each even step, and after an odd one as many close as its number has trailing ones.
    Row 0 of the stack is left for the whole path.
    """
    length, stack, total, rows = path.metric.length, path.stretches, 0.0, 1
    for number in range(count):
        opens = number % 2 == 0
        if opens:
            _remember(end, stack.previous, rows, length)
        log_density, kinetic = _leapfrog(path, end, step)
        gain = log_density - kinetic - at_start
        path.counts.steps[0] += 1
        if not -_LOST < gain < math.inf:
            # At a wall the density falls away, but the speed does not grow.
            path.counts.divergences[0] += kinetic > _LOST + length and log_density > -math.inf
            return 0.0
        weight = math.exp(min(gain, _LOST))
        path.acceptance[0] += min(weight, 1.0)
        total += weight
        if uniform(path.stream, 0) * total < weight:
            copy_vector(length, end.position, path.chosen_in_extension)

        if opens:
            _remember(end, stack.first, rows, length)
            rows += 1
        closed, bits = 0, number
        while bits % 2:
            closed, bits = closed + 1, bits // 2
            if _turns_back(stack, rows - closed, end, step, closed > 1):
                return 0.0
        rows -= max(closed - 1, 0)  # the longest goes on, as the first half of a longer one
    return total


@helper
def _begin(path: Path) -> float:
    """Put both ends at the current state, with a new momentum. Returns their log density."""
    density, metric, backward, forward = path.density, path.metric, path.ends[0], path.ends[1]
    length = metric.length
    copy_vector(length, density.position, forward.position)
    copy_vector(length, density.current_gradient, forward.gradient)
    log_density = density.current[0] + straighten(path.funnels, forward.position, forward.gradient)
    for k in range(density.size):
        path.scratch[k] = normal(path.stream, 0)
    momentum_from(metric, path.scratch, forward.momentum)
    times_covariance(metric, forward.momentum, forward.velocity)
    times_covariance(metric, forward.gradient, forward.acceleration)
    copy_vector(length, forward.position, path.chosen)
    copy_vector(length, forward.position, backward.position)
    copy_vector(length, forward.momentum, backward.momentum)
    copy_vector(length, forward.velocity, backward.velocity)
    copy_vector(length, forward.gradient, backward.gradient)
    copy_vector(length, forward.acceleration, backward.acceleration)
    path.acceptance[0] = 0.0
    kinetic = _kick(length, forward.momentum, forward.velocity, forward.gradient, forward.acceleration, 0.0)[
        0
    ]
    return log_density - kinetic


@helper
def _record(window: Window, density: Density) -> None:
    number, between = divmod(window.seen[0], window.stride[0])
    window.seen[0] += 1
    first = number % window.room * density.size
    for k in range(0 if between else density.size):
        window.draws[first + k], window.gradients[first + k] = (
            density.position[k],
            density.current_gradient[k],
        )


@kernel
def update(path: Path) -> None:
    density, length, counts = path.density, path.metric.length, path.counts
    path.stream[0], steps_before, moved = stream_of(density), counts.steps[0], False
    size = math.exp(path.step_size.log_step[0]) * (1.0 + _JITTER * (2.0 * uniform(path.stream, 0) - 1.0))
    at_start, total = _begin(path), 1.0
    for doubling in range(path.most_doublings[0]):
        forwards = int(uniform(path.stream, 0) < 0.5)
        end, step = path.ends[forwards], size if forwards else -size
        added = _extend(path, end, step, 1 << doubling, at_start)
        if not added:
            break
        if uniform(path.stream, 0) * total < added:  # favours the new half, which is further off
            copy_vector(length, path.chosen_in_extension, path.chosen)
            moved = True
        total += added
        _remember(path.ends[1 - forwards], path.stretches.first, 0, length)
        if _turns_back(path.stretches, 0, end, step, doubling > 0):
            break
    counts.paths[0] += 1
    if adapting(density):
        adapt_step_size(path.step_size, path.acceptance[0] / (counts.steps[0] - steps_before))
        _record(path.window, density)
    if moved:
        widen(path.funnels, path.chosen)
        for k in range(density.size):
            density.position[k] = path.chosen[k]
