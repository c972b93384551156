"""What `parabugs schedule` prints."""

import numpy as np
from bugs_graph import Model
from bugs_samplers import Plan
from bugs_samplers.scheduling import Options, lay_out, plan_for, step_times
from bugs_schedule import Dag, paper_schedule, render, render_tsv

from bugs_cli.console import plural

_NAMES_SHOWN = 8


def schedule_text(model: Model, cores: int, *, paper: bool, tsv: bool, options: Options) -> str:
    plan = plan_for(model, options)
    if paper:
        return _paper_text(plan, cores, tsv)
    layout = lay_out(plan, cores, options.always_split)
    first = np.searchsorted(layout.family, np.arange(len(plan.choices)))

    def label(updater: int) -> str:
        family = layout.family[updater]
        return plan.choices[family].conditional.label(updater - first[family])

    if tsv:
        return render_tsv(layout.schedule, label)
    lines = []
    for number, (block, split) in enumerate(zip(plan.blocks, layout.split_blocks, strict=True), 1):
        method = block.method or plan.sampler_of(block).name
        mode = "split" if split else "repeat"
        lines.append(f"Block {number} ({mode}): {method} for {_names(model, block.addresses)}")
        if block.carried:
            addresses = np.concatenate([family.members.ravel() for family in block.carried])
            lines.append(f"  moved with it if they mix slowly: {_names(model, addresses)}")
    if any(block.method for block in plan.blocks):
        lines.append("After burn-in, a block's nodes get their steps below only now and then.")
    if plan.blocks:
        lines.append("")
    if not plan.choices:
        return "No node depends on data, so every draw is simulated forward, on one core."
    lines.append(render(layout.schedule, label, lambda u: plan.choices[layout.family[u]].sampler.name, 32))
    drawn = [definition.targets.ravel() for definition in model.definitions if definition.role == "draw"]
    if drawn:
        lines.append(f"Drawn forward, when monitored: {_names(model, np.concatenate(drawn))}")
    for sampler, group in plan.reserves:
        lines.append(
            f"Tried in burn-in, if it could pay: {sampler.name} for {_names(model, group.addresses)}"
        )
    alone, shared = step_times(plan, lay_out(plan, 1)), step_times(plan, layout)
    slowest = int(shared.argmax())
    limit = f"block {slowest + 1}"
    if slowest >= len(plan.blocks):
        limit = _names(model, plan.choices[slowest - len(plan.blocks)].conditional.members.ravel())
    lines.append(
        f"Predicted speed-up on {plural(cores, 'core')}: {alone.sum() / shared.sum():.1f}, "
        f"limited by the step for {limit} ({shared.max() / shared.sum():.0%} of a sweep)"
    )
    return "\n".join(lines)


def _names(model: Model, addresses: np.ndarray) -> str:
    """Each variable that the addresses are in, with a count where there are several."""
    names = []
    for variable in model.store.variables.values():
        inside = addresses[(addresses >= variable.base) & (addresses < variable.base + variable.size)]
        if variable.base >= 0 and len(inside):
            names.append(
                model.store.label(inside[0]) if len(inside) == 1 else f"{variable.name} ({len(inside):,})"
            )
    return ", ".join(names[:_NAMES_SHOWN]) + ", ..." * (len(names) > _NAMES_SHOWN)


def _paper_text(plan: Plan, cores: int, tsv: bool) -> str:
    model = plan.model
    children, unknown, factors = model.stochastic_graph()
    schedule = paper_schedule(Dag(children.start, children.ids, unknown, deterministic=False), cores)
    latent = [factor for factor in factors if factor.latent]
    ends = np.cumsum([len(factor) for factor in latent])
    sampler = np.full(model.store.size, len(plan.choices))
    for number, choice in enumerate(plan.choices):
        sampler[choice.conditional.members] = number
    names = [choice.sampler.name for choice in plan.choices] + ["forward"]

    def members(updater: int) -> np.ndarray:
        number = int(np.searchsorted(ends, updater, side="right"))
        return np.asarray(latent[number].members[updater - ends[number]])

    def label(updater: int) -> str:
        return model.store.block_label(members(updater))

    if tsv:
        return render_tsv(schedule, label)
    return render(schedule, label, lambda updater: names[sampler[members(updater)].min()])
