"""Laying a block out in memory for its kernels, on one rank."""

import numpy as np
from bugs_graph.backends.memory import padded
from bugs_graph.backends.tape.interpreter import run_routine

import bugs_samplers.block.kernels as kernels
from bugs_samplers.block.constraints import lift, make_constraints, orient, project
from bugs_samplers.block.hamiltonian import QUARTER_TURN, hamiltonian
from bugs_samplers.block.layout import Layout
from bugs_samplers.block.record import Block
from bugs_samplers.block.refinement import refine
from bugs_samplers.block.structs import (
    ANGLE,
    BOUNDED,
    CURVED,
    FREE,
    LOG_STEP,
    LOST,
    READY,
    Hyper,
    Refinement,
    State,
)
from bugs_samplers.block.transport import read_hyper, transport
from bugs_samplers.conditionals.conditional import Conditional
from bugs_samplers.joint.coordinates import coordinate_count, make_coordinates
from bugs_samplers.lockstep.scatter import make_scatters, run_scatters
from bugs_samplers.lockstep.site import Home
from bugs_samplers.lockstep.unconstrained import Scales, make_scales

LONGEST_TRACE = 2048
_VECTORS = ("x", "old", "white", "old_white", "momentum", "gradient")


def _scales_of(values: np.ndarray, families: list[Conditional]) -> Scales:
    addresses = np.concatenate([np.zeros(0, np.int32), *(family.members[:, 0] for family in families)])
    limits = np.hstack([np.zeros((2, 0)), *(family.fixed_limits for family in families)])
    return make_scales(values, addresses, limits, len(addresses))


def _hyper(block: Block, values: np.ndarray) -> Hyper:
    size = sum(map(coordinate_count, block.hyperparameters))
    watched = _scales_of(values, block.watched)
    return Hyper(
        layout=make_coordinates(values, block.hyperparameters),
        size=size,
        **{name: np.zeros(size) for name in ("x", "proposed", "start", "aside", "centre")},
        **{name: np.zeros((size, size)) for name in ("directions", "coordinates")},
        active=np.zeros(1, np.int64),
        watched=watched,
        trace=np.zeros((LONGEST_TRACE, size + watched.size)),
        trace_length=LONGEST_TRACE,
        traced=np.zeros(1, np.int64),
    )


def _refinement(layout: Layout) -> Refinement:
    depths, random = layout.block.elimination.depths(), np.random.default_rng(0)
    height = int(depths.max()) + 1
    signs = random.choice([-1, 1], len(depths)) * random.uniform(0.5, 1.5, len(depths))  # so as not to cancel
    return Refinement(
        height=height,
        depth=depths[layout.columns].astype(np.int32),
        signs=signs[layout.columns],
        lost=np.zeros(1, np.int64),
        found=np.zeros(height + 2),
        **{name: np.zeros(layout.size + 1) for name in ("diagonal", "point", "kept")},
    )


def make_state(layout: Layout, home: Home) -> State:
    block, matrix, values = layout.block, layout.matrix, home.values
    links, everyone = block.members[0].model.links, [*block.members, *block.hyperparameters, *block.summed]
    prelude = home.prelude(links, np.any([conditional.needed for conditional in everyone], axis=0))
    counted = matrix.owned if matrix.team.rank else layout.size
    checked, nothing = any(terms.checks for terms in block.terms), make_scatters(values, [])
    evaluated, sums = block.hyperparameters or not block.exact, block.sums.max() >= 0
    tuning = np.zeros(LOST + 1)
    tuning[[LOG_STEP, ANGLE, READY]] = -1.0, QUARTER_TURN, block.exact
    return State(
        matrix=matrix,
        assembly=layout.assembly(),
        scales=make_scales(
            values, block.addresses[layout.variables], block.limits[:, layout.variables], counted
        ),
        hyper=_hyper(block, values),
        constraints=make_constraints(block.rounds, matrix, layout.variables, counted),
        refinement=_refinement(layout),
        exact=CURVED if not block.exact else BOUNDED if checked else FREE,
        counted=counted,
        density=layout.sums("quadratic", "curved", "checks", "others") if evaluated else nothing,
        checks=layout.sums("checks") if block.exact else nothing,
        quadratic=layout.gradients("quadratic"),
        curved=nothing if block.exact else layout.gradients("curved"),
        **{name: padded(np.zeros(layout.size + 1))[: layout.size + 1] for name in _VECTORS},
        sums=np.zeros(4),
        tuning=tuning,
        streams=np.zeros(2, np.uint64),
        clock=home.clock,
        prelude=prelude,
        run_routine=run_routine.address if prelude else 0,
        run_scatters=run_scatters.address,
        prepare=kernels.prepare.address,
        refine=0 if matrix.centred else refine.address,
        hamiltonian=0 if block.exact else hamiltonian.address,
        **{kernel.name: kernel.address if block.hyperparameters else 0 for kernel in (read_hyper, transport)},
        **{kernel.name: kernel.address if sums else 0 for kernel in (orient, project, lift)},
    )
