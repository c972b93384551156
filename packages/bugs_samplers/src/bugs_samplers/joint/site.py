"""What a joint sampler is built from: a group's log density, laid out for one rank of one chain."""

import numpy as np
from bugs_graph.backends.calls import run_calls
from bugs_graph.backends.tape.assembler import compile_routine
from bugs_graph.backends.tape.interpreter import run_routine
from bugs_graph.evaluation.gradient import compile_density
from bugs_graph.representation.expr import Expr, take
from bugs_math.jit import Kernel
from bugs_math.structs import Struct
from bugs_math.vector_passes import padded_zeros

from bugs_samplers.joint.coordinates import coordinate_count, make_coordinates
from bugs_samplers.joint.density import Density, evaluate
from bugs_samplers.joint.group import BaseGroup
from bugs_samplers.joint.step import DensityStep, JointStep
from bugs_samplers.joint.terms import changing_parts
from bugs_samplers.lockstep.site import Home
from bugs_samplers.team import alone


class JointSite:
    """`size` is the number of coordinates that the members of `group` have."""

    def __init__(self, name: str, group: BaseGroup, home: Home, split: bool) -> None:
        self.group, self.home, self.split = group, home, split
        self.size = sum(map(coordinate_count, group.members))
        self.name, self._model = name, group.members[0].model
        self._team = home.team if split else alone()
        self._density: Density | None = None

    def density(self, gradient: bool = False) -> Density:
        """For the sampler's state."""
        group, home, links = self.group, self.home, self._model.links
        changed, terms = changing_parts(group.members, group.summed)
        needed = np.any([family.needed for family in (*group.members, *group.summed)], axis=0)
        shares = [self._share(rows, term) for rows, term in terms]
        calls, sums = compile_density(
            home.values, links, changed, shares, group.addresses if gradient else None
        )
        self._density = Density(
            size=self.size,
            position=padded_zeros(self.size)[: self.size],
            current=np.zeros(1),
            current_gradient=padded_zeros(self.size)[: self.size],
            unwanted_gradient=np.zeros(self.size),
            clock=home.clock,
            team=self._team,
            coordinates=make_coordinates(home.values, group.members),
            calls=calls,
            sums=sums,
            sum_count=len(sums),
            slope_count=len(group.addresses) * gradient,
            prelude=compile_routine(home.values, links, needed & ~changed, home.tapes),
            run_routine=run_routine.address,
            run_calls=run_calls.address,
            evaluate=evaluate.address,
        )
        return self._density

    def step(self, kernel: Kernel, state: Struct, learned: np.ndarray | None = None) -> JointStep:
        """`kernel(state)` is one update. Checkpoints keep `learned`, the state's array that adapts."""
        if self._density is None:
            raise ValueError("the state must hold site.density(), through which the kernel moves the nodes")
        return DensityStep(self.name, self.group, self._density, kernel, state, learned)

    def _share(self, rows: int, term: Expr) -> tuple[int, Expr]:
        """This rank's number of the rows, and the term over them. Every rank computes all the definitions."""
        mine = np.flatnonzero(np.arange(rows) * self._team.size // rows == self._team.rank)
        return len(mine), term if len(mine) in (0, rows) else take([term], mine)[0]
