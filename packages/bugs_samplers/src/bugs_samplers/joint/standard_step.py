"""Running a joint update on a group's standard form, in an array of values of its own."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from bugs_graph.analysis.links import Links
from bugs_graph.backends.memory import padded
from bugs_graph.backends.tape.assembler import compile_routine
from bugs_graph.backends.tape.interpreter import Routine, run_routine
from bugs_graph.representation.store import FIXED
from bugs_math.jit import kernel
from bugs_math.structs import Floats, Indices, Struct, call

from bugs_samplers.joint.group import Group
from bugs_samplers.joint.site import JointSite
from bugs_samplers.joint.standard_form import StandardForm
from bugs_samplers.joint.step import JointStep


class Translation(Struct):
    """The `inputs` are copied from the chain's `values` to the update's `own`, and the `outputs` back.

    `prelude` runs on the first, and the other routines on the second. `update(state)` moves the `unknowns`,
    which are as many as the outputs.
    """

    values: Floats
    own: Floats
    inputs: Indices
    input_count: int
    outputs: Indices
    output_count: int
    unknowns: Indices
    before: Floats
    prelude: Routine
    to_standard: Routine
    from_standard: Routine
    run_routine: int
    update: int
    state: int


@kernel
def translate_and_update(t: Translation) -> None:
    """If nothing moves, nothing is copied back: the trip would change the last digits."""
    call(t.run_routine, t.prelude, 0)
    for k in range(t.input_count):
        t.own[t.inputs[k]] = t.values[t.inputs[k]]
    call(t.run_routine, t.to_standard, 0)
    for k in range(t.output_count):
        t.before[k] = t.own[t.unknowns[k]]
    call(t.update, t.state)
    moved, finite = False, True
    for k in range(t.output_count):
        moved |= t.own[t.unknowns[k]] != t.before[k]
    call(t.run_routine, t.from_standard, 0)
    for k in range(t.output_count):
        finite &= math.isfinite(t.own[t.outputs[k]]) & math.isfinite(t.before[k])
    for k in range(t.output_count if moved and finite else 0):
        t.values[t.outputs[k]] = t.own[t.outputs[k]]


class StandardStep(JointStep):
    """What `build` makes of the `form` of the site's group, which must sum nothing out."""

    kernel = translate_and_update

    def __init__(self, site: JointSite, form: StandardForm, build: Callable[[JointSite], JointStep]) -> None:
        assert isinstance(site.group, Group) and not site.group.summed
        self.group, home, model = site.group, site.home, site.group.members[0].model
        own, links = padded(form.model.store.values), form.model.links
        group = Group(form.members, evaluations=site.group.evaluations)
        own_home = replace(home, values=own, tapes={})
        group.named = site.group.named  # the new unknowns have no names
        self.inner = build(JointSite(site.name, group, own_home, site.split))

        needed = np.any([family.needed for family in site.group.members], axis=0)
        standardised = links.writers(site.group.addresses)
        derived = links.closure(links.parents, standardised[standardised < links.defined], links.computed)
        inputs = np.flatnonzero(model.store.state != FIXED).astype(np.int32)
        inverse = Links(form.model.store, form.to_standard)
        self.state = Translation(
            values=home.values,
            own=own,
            inputs=inputs,
            input_count=len(inputs),
            outputs=site.group.addresses.astype(np.int32),
            output_count=len(site.group.addresses),
            unknowns=group.addresses.astype(np.int32),
            before=np.zeros(len(group.addresses)),
            prelude=compile_routine(home.values, model.links, needed, home.tapes),
            to_standard=compile_routine(own, inverse, inverse.computed),
            from_standard=compile_routine(own, links, derived, own_home.tapes),
            run_routine=run_routine.address,
            update=self.inner.kernel.address,
            state=self.inner.state.address,
        )
        self.next_tuning = self.inner.next_tuning

    def cost(self) -> float:
        return self.inner.cost()

    def tune(self) -> bool:
        changed, self.next_tuning = self.inner.tune(), self.inner.next_tuning
        return changed

    def adapted(self) -> list[np.ndarray]:
        return self.inner.adapted()

    def signature(self) -> list[Any]:
        return self.inner.signature()

    def snapshot(self) -> Any:
        return self.inner.snapshot()

    def restore(self, snapshots: Sequence[Any]) -> None:
        self.inner.restore(snapshots)
        self.next_tuning = self.inner.next_tuning

    def cautions(self) -> list[str]:
        return self.inner.cautions()
