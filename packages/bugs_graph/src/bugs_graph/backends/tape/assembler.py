"""Compiling expressions to tapes of precompiled kernels. No user text ever becomes code."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from bugs_math.operation import ARRAY_OPERATIONS, OPERATIONS

import bugs_graph.backends.tape.interpreter as kernels
from bugs_graph.analysis.links import Adjacency, Links, one_group
from bugs_graph.backends.fusion import count_uses, fused
from bugs_graph.backends.memory import LANES, in_bytes
from bugs_graph.backends.tape.interpreter import BATCH, STRIDE, ArrayCall, Routine, Tape
from bugs_graph.representation.expr import Expr, walk
from bugs_graph.representation.relations import Definition

_REGISTERS_A_PAGE = 16  # allocated together, so that a tape's registers lie side by side
_CACHE_LINE = 64  # bytes


class _Assembler:
    """Gives each expression a register, and writes the instructions that fill it."""

    def __init__(self, values: np.ndarray, rows: int) -> None:
        self.values = values
        self.width = min(BATCH, -(-max(rows, 1) // LANES) * LANES)
        self.first, self.rows = np.zeros(1, np.int64), np.zeros(BATCH, np.int32)
        self.batch = (self.first.ctypes.data, self.rows.ctypes.data)
        self.shared: list[tuple[int, ...]] = []
        self.body: list[tuple[int, ...]] = []
        self.kept: list[Any] = [values]  # all that the code points into, which must live as long as the tape
        self.place: dict[Expr, int] = {}  # where each result is
        self.spread: dict[Expr, int] = {}  # and where a uniform one is, repeated for every row
        self.free: list[int] = []
        self.page = np.empty(0)

    def keep(self, array: np.ndarray) -> int:
        self.kept.append(array)
        return int(array.ctypes.data)

    def register(self, width: int, fill: float = 1.0) -> int:
        if len(self.page) < width:
            page = np.empty(_REGISTERS_A_PAGE * self.width + LANES)
            self.page = page[-self.keep(page) % _CACHE_LINE // page.itemsize :]
        register, self.page = self.page[:width], self.page[width:]
        register[:] = fill
        return int(register.ctypes.data)

    def vector(self, node: Expr) -> int:
        """The address of a register that holds the node for every row of the batch."""
        if not node.uniform or (self.width == LANES and node.op == "const"):
            return self.place[node]
        if node not in self.spread:
            self.spread[node] = self.register(self.width, node.data if node.op == "const" else 1.0)
            if node.op != "const":
                self.shared.append(
                    (kernels.broadcast.address, self.spread[node], self.place[node], self.width)
                )
        return self.spread[node]

    def access(self, node: Expr, register: int, column: Any, scattered: Any) -> None:
        """Load or store a leaf. Consecutive addresses need no index."""
        if (small := in_bytes(node)) is not None:
            self.body.append((kernels.load_small_column.address, register, self.keep(small), *self.batch))
        elif node.op != "ref":
            self.body.append((column.address, register, self.keep(node.data), *self.batch))
        elif (np.diff(addresses := node.data.reshape(-1)) == 1).all():
            self.body.append((column.address, register, self.value_at(addresses[0]), *self.batch))
        else:
            self.body.append(
                (scattered.address, register, self.value_at(0), *self.batch, self.keep(addresses))
            )

    def value_at(self, address: Any) -> int:
        return int(self.values.ctypes.data) + self.values.itemsize * int(address)

    def instruction(self, node: Expr, out: int, inputs: list[int]) -> tuple[int, ...]:
        if node.op == "lookup":
            return (kernels.load_chosen.address, out, self.keep(node.data), *inputs)
        return (OPERATIONS[node.op].kernel.address, out, *inputs)

    def compute_shared(self, node: Expr) -> None:
        if node.op == "ref":
            self.place[node] = self.value_at(node.data)
            return
        out = self.place[node] = self.register(LANES, node.data if node.op == "const" else 1.0)
        if node.op == "buffer":
            self.shared.append((kernels.broadcast.address, out, self.keep(node.data), 1))
        elif node.args:
            self.shared.append(self.instruction(node, out, [self.place[arg] for arg in node.args]))

    def compute(self, roots: Sequence[Expr]) -> None:
        order = walk(roots)
        uses = count_uses(roots, order)
        for node in order:
            if node.uniform:
                self.compute_shared(node)
                continue
            if node.op == "register":
                self.place[node] = self.keep(node.data)
                uses[node] += 1  # it is not the tape's to reuse
                continue
            inputs = [self.vector(arg) for arg in node.args]
            for arg in node.args:
                uses[arg] -= 1
                if not uses[arg] and not arg.uniform:
                    self.free.append(self.place[arg])
            out = self.place[node] = self.free.pop() if self.free else self.register(self.width)
            if node.args:
                self.body.append(self.instruction(node, out, inputs))
            else:
                self.access(node, out, kernels.load_column, kernels.load_values)

    def finish(self, outputs: Sequence[int]) -> Tape:
        code = np.zeros((len(self.shared) + len(self.body), STRIDE), np.int64)
        for line, words in zip(code, self.shared + self.body, strict=True):
            line[: len(words)] = words
        tape = Tape(
            code=code, shared=len(self.shared), length=len(self.body), first=self.first, rows=self.rows,
            outputs=np.array(outputs, np.int64),
        )  # fmt: skip
        vars(tape)["kept"] = self.kept
        return tape


def compile_tape(
    values: np.ndarray, rows: int, outputs: Sequence[Expr], destinations: Sequence[Expr] = ()
) -> Tape:
    """A tape that computes the outputs from `values`, which must be `padded`, for any of `rows` rows.

    The first outputs are also stored in the `destinations`, which are buffers or references.
    """
    assembler = _Assembler(values, rows)
    roots = fused(outputs, values)
    assembler.compute(roots)
    registers = [assembler.place[root] if rows == 1 else assembler.vector(root) for root in roots]
    for register, destination in zip(registers, destinations, strict=False):
        assembler.access(destination, register, kernels.store_column, kernels.store_values)
    return assembler.finish(registers)


def compile_definition(values: np.ndarray, definition: Definition) -> Tape:
    if definition.inputs is None:
        destination = Expr("ref", data=np.ascontiguousarray(definition.targets[:, 0]))
        return compile_tape(values, len(definition), [definition.value], [destination])
    operation = ARRAY_OPERATIONS[definition.operation]
    width, size = definition.inputs.shape[1], definition.targets.shape[1]
    takes_matrix = any(len(shape) == 2 for shape in definition.shapes)  # dearer than comparing its inputs
    remembers = takes_matrix and not definition.operation.startswith("draw")
    array_call = ArrayCall(
        remembers=remembers, memory=np.full(len(definition) * (width + size) * remembers, np.nan),
        operation=operation.kernel.address, dims=operation.dims(*definition.shapes),
        inputs=definition.inputs, width=width, targets=definition.targets, size=size,
        scratch=np.zeros(width + size + operation.work(*definition.shapes) + LANES),
    )  # fmt: skip
    assembler = _Assembler(values, len(definition))
    assembler.kept.append(array_call)
    assembler.body.append(
        (kernels.run_array_operation.address, array_call.address, assembler.value_at(0), *assembler.batch)
    )
    return assembler.finish([])


def compile_stages(
    values: np.ndarray, links: Links, stages: Adjacency, tapes: dict[Definition, Tape] | None = None
) -> Routine:
    """A routine with a stage for each group of definition vertices. `tapes` remembers what is compiled."""
    tapes, runs = {} if tapes is None else tapes, links.runs(stages)
    used, run_tape = np.unique(runs.definition, return_inverse=True)
    definitions = [links.definitions[number] for number in used]
    for definition in definitions:
        if definition not in tapes:
            tapes[definition] = compile_definition(values, definition)
    return Routine(
        tapes=[tapes[definition] for definition in definitions],
        stage_start=runs.stage_start,
        run_tape=run_tape.astype(np.int32),
        run_start=runs.run_start,
        rows=runs.rows,
    )


def compile_routine(
    values: np.ndarray, links: Links, mask: np.ndarray, tapes: dict[Definition, Tape] | None = None
) -> Routine:
    """A routine of one stage: the definitions that the mask over vertices marks."""
    return compile_stages(values, links, one_group(np.flatnonzero(mask[: links.defined])), tapes)
