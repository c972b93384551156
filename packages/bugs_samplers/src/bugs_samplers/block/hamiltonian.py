"""Hamiltonian steps, for a block that is not exactly Gaussian."""

import math

from bugs_math.jit import kernel
from bugs_math.streams import exponential, uniform

from bugs_samplers.block.cholesky import (
    colour,
    solve_forward,
    whiten,
)
from bugs_samplers.block.evaluation import (
    DIVERGENT,
    draw_normals,
    find_gradient,
    log_density,
    onto_planes,
    put_back,
)
from bugs_samplers.block.structs import ACCEPTED, ADAPT_UNTIL, ANGLE, LOG_STEP, TRIES, State

MOST_STEPS, QUARTER_TURN = 40, math.pi / 2
_WANTED_ACCEPTANCE = 0.8


@kernel
def hamiltonian(s: State) -> None:
    """Split HMC (Shahbaba et al. 2014): the Gaussian turns the state exactly, and the remainder kicks it.

    Leaves the log density of the new state in `sums[2]`.
    """
    size, white, momentum, tuning = s.matrix.size, s.white, s.momentum, s.tuning
    whiten(s.matrix, s.x, white)
    draw_normals(s, momentum)
    onto_planes(s, white)
    onto_planes(s, momentum)
    before = log_density(s, s.density, True)
    total = before - s.sums[1]
    angle = tuning[ANGLE] * (0.7 + 0.6 * uniform(s.streams, 0))
    steps = min(math.ceil(angle / math.exp(tuning[LOG_STEP])), MOST_STEPS)
    step = min(angle / steps, math.exp(tuning[LOG_STEP]))
    for k in range(size):
        s.old_white[k] = white[k]
    for done in range(steps + 1):
        turn = step if 0 < done < steps else 0.5 * step
        cosine, sine = math.cos(turn), math.sin(turn)
        for k in range(size):
            white[k], momentum[k] = (
                cosine * white[k] + sine * momentum[k],
                cosine * momentum[k] - sine * white[k],
            )
        colour(s.matrix, white, s.x)
        if done < steps:
            find_gradient(s, True)
            solve_forward(s.matrix, s.gradient)
            for k in range(size):
                momentum[k] += step * (s.matrix.scale[k] * s.gradient[k] + white[k])
            onto_planes(s, momentum)
    s.sums[2] = s.sums[3] = log_density(s, s.density, True)
    gained = s.sums[2] - s.sums[1] - total
    accepted = -exponential(s.streams, 0) < gained and abs(gained) < DIVERGENT
    if not accepted:
        put_back(s)
        s.sums[2] = before
        for k in range(size):
            white[k] = s.old_white[k]
    tuning[TRIES] += 1.0
    tuning[ACCEPTED] += accepted
    if s.clock.sweep[0] < tuning[ADAPT_UNTIL]:  # by the outcome, as rounding could change its chance
        gain, inside = 1.5 / (tuning[TRIES] + 3.0) ** 0.7, abs(s.sums[3]) < math.inf
        # Smaller steps do not help against a wall; a shorter path does.
        tuning[ANGLE] = min(
            max(tuning[ANGLE] * math.exp(gain * (inside - _WANTED_ACCEPTANCE)), 1e-3), QUARTER_TURN
        )
        change = gain * (accepted - _WANTED_ACCEPTANCE) if inside else -0.2 * gain * (steps > 1)
        tuning[LOG_STEP] = min(max(tuning[LOG_STEP] + change, -9.0), 0.9)
