"""What a sampler is built from: a family's conditionals, laid out for one rank of one chain."""

import functools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from bugs_graph.analysis.links import Links, grouped
from bugs_graph.backends.memory import padded
from bugs_graph.backends.tape.assembler import compile_routine, compile_stages, compile_tape
from bugs_graph.backends.tape.interpreter import BATCH, Routine, Tape, run_range, run_routine
from bugs_graph.representation.algebra import total
from bugs_graph.representation.expr import Expr, addresses_read, buffer, reads, take, walk
from bugs_graph.representation.loops import Cells, Loop, Write
from bugs_graph.representation.relations import Definition
from bugs_graph.representation.rows import distinct, starts
from bugs_math.jit import Kernel
from bugs_math.structs import Struct

from bugs_samplers.conditionals.conditional import Conditional
from bugs_samplers.conditionals.parts import Part, pair_keys
from bugs_samplers.lockstep.exchange import make_exchange
from bugs_samplers.lockstep.node_sums import NodeSums, PartRows, sum_by_node
from bugs_samplers.lockstep.nodes import Clock, Nodes
from bugs_samplers.lockstep.stages import Stages
from bugs_samplers.lockstep.target import Target
from bugs_samplers.lockstep.upgrades import Slot, Upgrade
from bugs_samplers.team import Team

REPEAT, SPLIT = -1, -2  # as owners: every rank does all of the update, or each adds up a share of its rows


class Placement(NamedTuple):
    """Each node's stage, and the rank that updates it, or else `REPEAT` or `SPLIT` for its whole stage."""

    stage: np.ndarray
    owner: np.ndarray


class Updater(NamedTuple):
    """`kernel(state, which: Indices, count: int)` updates `count` independent nodes.

    `learned` is the array of the state that adapts, if any, node by node. Checkpoints keep it.
    """

    kernel: Kernel
    state: Struct
    learned: np.ndarray | None = None


@dataclass(eq=False)
class Home:
    """What all the steps of one chain on one rank share.

    `holder` gives, by address, the rank that alone has a block's newest value until they are gathered, or -1.
    """

    values: np.ndarray
    clock: Clock
    team: Team
    tapes: dict[Definition, Tape]
    holder: np.ndarray | None = None

    def prelude(self, links: Links, needed: np.ndarray) -> Routine | None:
        """What brings the definitions in the mask `needed` up to date before a step, if there are any."""
        return compile_routine(self.values, links, needed, self.tapes) if needed.any() else None


def _holders_read(holder: np.ndarray, roots: Sequence[Expr]) -> list[np.ndarray]:
    """For each leaf that reads a value which one rank alone has, the holders of what it reads, by row."""
    tables = (holder[addresses_read(leaf)] for leaf in reads(roots))
    return [ranks for ranks in tables if (ranks >= 0).any()]


def _loop_of(part: PartRows, roots: list[Expr], rows_in_factor: int) -> Loop:
    whole = np.array_equal(part.rows, np.arange(rows_in_factor))
    taken = roots if whole else take(roots, part.rows)
    writes = [Write(root, Cells(part.totals, k), adds=True) for k, root in enumerate(taken)]
    return Loop(len(part.rows), writes, len(part.rows) / np.count_nonzero(np.diff(part.start)))


class Site:
    """`nodes` is for the sampler's kernel, and `most` is the largest count that it will be given."""

    def __init__(self, conditional: Conditional, home: Home, placement: Placement) -> None:
        self.conditional, self._home, self._placement = conditional, home, placement
        stage, owner = placement
        self._stages = int(stage.max()) + 1
        self._mine = np.flatnonzero((owner < 0) | (owner == home.team.rank))
        self.upgrades: list[Upgrade] = []
        self._split = np.zeros(1, np.int64)
        self._row_holders = self._rows_by_holder()
        self.most = int(np.bincount(stage[self._mine]).max(initial=1))
        refresh = None if conditional.direct else self._refresh_by_stage()
        self.nodes = Nodes(
            values=home.values,
            members=np.ascontiguousarray(conditional.members, np.int32),
            width=conditional.width,
            clock=home.clock,
            faults=np.zeros(len(conditional)),
            stage=np.zeros(1, np.int64),
            updates=np.zeros(1, np.int64),
            refresh=refresh,
            run_routine=run_routine.address if refresh else 0,
        )

    def _refresh_by_stage(self) -> Routine:
        """What computes again, for a stage, the definitions between its nodes and their terms."""
        links, between = self.conditional.model.links, self.conditional.between
        keys = pair_keys(self._placement.stage[between.node], between.vertex, links.count)
        stage, vertex = np.divmod(distinct(keys), links.count)
        home = self._home
        return compile_stages(home.values, links, grouped(stage, vertex, self._stages), home.tapes)

    @property
    def needs_gathering(self) -> bool:
        """Whether every rank must have a joint update's newest values before this family's update."""
        return self._row_holders is None

    def _rows_by_holder(self) -> dict[Part, np.ndarray] | None:
        """The rank that has what each row reads, or -1 for any. None if the family needs every value.

        A family can do without the gathering if its nodes are split, and no row reads from two holders.
        """
        conditional, holder, prior = self.conditional, self._home.holder, self.conditional.prior
        if holder is None or (holder[conditional.members] >= 0).any():
            return None
        if _holders_read(holder, [prior.lower, prior.upper, *prior.arguments]):
            return None
        found = {}
        for part in conditional.parts:
            if tables := _holders_read(holder, part.terms):
                by_row = [np.broadcast_to(table, (len(part.factor), table.shape[1])) for table in tables]
                ranks = np.hstack([table[part.row] for table in by_row])
                found[part] = ranks.max(axis=1)
                one_each = ((ranks < 0) | (ranks == found[part][:, None])).all()
                if not one_each or (self._placement.owner != SPLIT).any():
                    return None
        return found

    def _rows_on_this_rank(
        self, part: Part, outputs: Mapping[int, Expr], offsets: np.ndarray | None
    ) -> PartRows:
        team, owner = self._home.team, self._placement.owner[part.node]
        rank_if_split = part.row.astype(np.int64) * team.size // len(part.factor)
        if (holders := (self._row_holders or {}).get(part)) is not None:
            rank_if_split = np.where(holders >= 0, holders, rank_if_split)
        mine = (owner == REPEAT) | (np.where(owner == SPLIT, rank_if_split, owner) == team.rank)
        roots = list(outputs.values())
        found = PartRows(
            tape=compile_tape(self._home.values, max(len(part.row), 2), roots),
            start=starts(np.bincount(part.node[mine], minlength=len(self.conditional))),
            rows=part.row if mine.all() else part.row[mine],
            outputs=len(outputs),
            columns=np.array(list(outputs), np.int32),
            slot=Slot.empty(),
            totals=padded(np.zeros(len(outputs))),
            staggered=offsets is not None,
            offsets=offsets,
        )
        if (
            len(found.rows)
            and offsets is None
            and not any(node.op in ("register", "buffer") for node in walk(roots))
        ):
            loop = functools.partial(_loop_of, found, roots, len(part.factor))
            saving = self.conditional.saving_in(part, roots)
            self.upgrades.append(Upgrade(found.slot, roots, saving, loop, found.start))
        return found

    def node_sums(
        self,
        width: int,
        by_part: Sequence[Mapping[int, Expr]],
        by_node: Mapping[int, Expr] | None = None,
        offsets: Mapping[Part, np.ndarray] | None = None,
    ) -> NodeSums:
        """Sums in `width` columns: over each part's rows, and of expressions over the prior's rows.

        The rows of a part in `offsets` each add so many columns further on.
        """
        conditional, count = self.conditional, len(self.conditional)
        own = Part(conditional.prior, np.arange(count), conditional.rows.astype(np.int32), [], [])
        constant, part_rows, registers = np.zeros((count, width)), [], []
        for part, outputs in zip([*conditional.parts, own], [*by_part, by_node or {}], strict=True):
            further = (offsets or {}).get(part)
            for column, output in outputs.items():
                if output.op == "const" and further is None:
                    constant[:, column] += part.sum_of_constant(output, count)
                elif output.op == "const" and further is not None:
                    numbers = np.broadcast_to(output.data, len(part.factor))[part.row]
                    np.add.at(constant, (part.node, column + further[part.row]), numbers)
            if changing := {column: x for column, x in outputs.items() if x.op != "const"}:
                part_rows.append(self._rows_on_this_rank(part, changing, further))
                registers += [node.data for node in walk(changing.values()) if node.op == "register"]
        return NodeSums(
            parts=part_rows,
            part_count=len(part_rows),
            width=width,
            sums=padded(np.zeros(self.most * width)),
            constant=constant,
            places=np.zeros(BATCH, np.int32),
            masked=int(bool(registers)),
            owner=registers[0] if registers else None,
            addresses=conditional.members[:, 0].astype(np.float64),
            team=self._home.team,
            split=self._split,
        )

    tally = node_sums  # its released name

    def target(self) -> Target:
        """For a sampler that only needs to evaluate the conditionals."""
        conditional, count = self.conditional, len(self.conditional)
        (lower, upper), tape = conditional.fixed_limits[:, :count], None
        if conditional.scalar and any(bound.op != "const" for bound in conditional.bounds):
            tape = compile_tape(self._home.values, count, conditional.bounds, [buffer(lower), buffer(upper)])
        return Target(
            nodes=self.nodes,
            tally=self.node_sums(1, [{0: total(part.terms)} for part in conditional.parts]),
            run_tally=sum_by_node.address,
            lower=lower,
            upper=upper,
            bounds=tape,
            moving_bounds=count if tape else 0,
            run_range=run_range.address,
        )

    def staged(self, updater: Updater) -> Stages:
        """What runs the updater on this rank's nodes, stage by stage, and shares the results."""
        conditional, home, (stage, owner) = self.conditional, self._home, self._placement
        prelude = home.prelude(conditional.model.links, conditional.needed)
        spread, width = np.flatnonzero(owner >= 0), conditional.width
        when, whose = np.repeat(stage[spread], width), np.repeat(owner[spread], width)
        return Stages(
            nodes=self.nodes,
            update=updater.kernel.address,
            state=updater.state.address,
            count=self._stages,
            start=starts(np.bincount(stage[self._mine], minlength=self._stages)),
            mine=self._mine[np.argsort(stage[self._mine], kind="stable")].astype(np.int32),
            is_split=np.bincount(stage[owner == SPLIT], minlength=self._stages).astype(np.int64),
            split=self._split,
            sent=make_exchange(
                home.team, home.values, conditional.members[spread].ravel(), whose, when, self._stages
            ),
            prelude=prelude,
            run_routine=run_routine.address if prelude else 0,
        )
