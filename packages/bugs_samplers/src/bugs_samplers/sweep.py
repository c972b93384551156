"""Whole runs of sweeps, in one kernel."""

import numpy as np
from bugs_graph.backends.tape.interpreter import Routine
from bugs_graph.representation.store import KEY
from bugs_math.jit import helper, kernel
from bugs_math.streams import as_key, mix
from bugs_math.structs import Floats, Indices, Ints, Struct, call, caster

from bugs_samplers.lockstep.exchange import Exchange, exchange
from bugs_samplers.lockstep.nodes import Clock

OFF = 0  # the period of a step that never runs


class Trace(Struct):
    """After each sweep, `values` gets a row of the values at the `addresses`, until it has `wanted[0]`."""

    addresses: Indices
    width: int
    rows: Ints
    wanted: Ints
    values: Floats

    @classmethod
    def of(cls, addresses: np.ndarray, room: int) -> "Trace":
        counts = {name: np.zeros(1, np.int64) for name in ("rows", "wanted")}
        return cls(
            addresses=addresses, width=len(addresses), values=np.zeros((room, len(addresses))), **counts
        )


class Sweep(Struct):
    """Step `s` is `kernels[s](states[s])`, and runs in every `periods[s]`-th pass.

    A sweep makes `repeats[v]` passes over each level `v` in turn, whose steps are
    `order[level_start[v]:level_start[v + 1]]`. Without a cut there is one level.

    A joint update may put off sending its new values to the other ranks: `deferred[s]` is then the address of
    the exchange that does it. That runs only before a step that `needs_every_value`, before monitors that do,
    and at the end. `lowest[0]` and `highest[0]` are the extremes so far at the address `followed[0]`.
    """

    count: int
    levels: int
    level_start: Ints
    order: Ints
    repeats: Ints
    kernels: Ints
    states: Ints
    periods: Ints
    deferred: Ints
    needs_every_value: Ints
    monitors_need_every_value: int
    followed: Ints
    lowest: Floats
    highest: Floats
    trace: Trace
    clock: Clock
    key: int
    values: Floats
    derived: Routine  # computes the deterministic nodes that are monitored
    run_routine: int
    monitored: Indices
    width: int


_as_exchange = caster(Exchange)


@helper
def _send(pending: int) -> int:
    """Run the deferred exchange, if there is one. Returns what is pending then, which is nothing."""
    if pending:
        exchange(_as_exchange(pending), 0)
    return 0


@helper
def _run_level(sweep: Sweep, level: int, key: int, pending: int) -> int:
    """Takes and returns the address of the exchange that is pending, or 0."""
    clock, repeats = sweep.clock, sweep.repeats[level]
    for repeat in range(repeats):
        passes = clock.sweep[0] * repeats + repeat
        for place in range(sweep.level_start[level], sweep.level_start[level + 1]):
            step = sweep.order[place]
            period = sweep.periods[step]
            if period == 1 or (period != OFF and passes % period == 0):
                if sweep.needs_every_value[step]:
                    pending = _send(pending)
                clock.key[0] = mix(key, step + repeat * sweep.count)
                call(sweep.kernels[step], sweep.states[step])
                pending = sweep.deferred[step] or pending
    return pending


@helper
def _run_sweep(sweep: Sweep, pending: int) -> int:
    key = mix(sweep.key, sweep.clock.sweep[0])
    sweep.values[KEY] = as_key(key)
    for level in range(sweep.levels):
        pending = _run_level(sweep, level, key, pending)
    followed = sweep.values[sweep.followed[0]]
    sweep.lowest[0] = min(sweep.lowest[0], followed)
    sweep.highest[0] = max(sweep.highest[0], followed)
    trace = sweep.trace
    if trace.rows[0] < trace.wanted[0]:
        pending = _send(pending)
        for k in range(trace.width):
            trace.values[trace.rows[0] * trace.width + k] = sweep.values[trace.addresses[k]]
        trace.rows[0] += 1
    sweep.clock.sweep[0] += 1
    return pending


@kernel
def run_sweeps(sweep: Sweep, draws: int, thin: int, keep: int, out: Floats) -> None:
    """Make `thin` sweeps for each of the `draws`, and if `keep`, write the monitors to a row of `out`."""
    pending = 0
    for draw in range(draws):
        for _ in range(thin):
            pending = _run_sweep(sweep, pending)
        if sweep.monitors_need_every_value:
            pending = _send(pending)
        if keep:
            call(sweep.run_routine, sweep.derived, 0)
            for k in range(sweep.width):
                out[draw * sweep.width + k] = sweep.values[sweep.monitored[k]]
    _send(pending)
