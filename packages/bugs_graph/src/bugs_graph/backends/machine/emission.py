"""Writing an outline as a function `(table, first, end)` of LLVM IR.

Each operation is the same body of `Lanes` that its tape kernel has. No instruction has fast-math flags.
"""

import math
from typing import Any

from bugs_math.operation import OPERATIONS
from bugs_math.simd import DOUBLE, WORD, Lanes, Mask, select
from llvmlite import ir

from bugs_graph.backends.machine.outline import Instruction, Outline, Output

_INDEX, _BYTE = ir.IntType(32), ir.IntType(8)
_KERNEL = ir.FunctionType(ir.VoidType(), [WORD, WORD.as_pointer()])
_LONG_BODY_NS = 0.55  # an operation that costs more, such as exp, is dozens of instructions
_MOST_INLINED = 6  # long bodies in a vector loop. With more they are called, which compiles far sooner.
_ENTRIES = {"number": 1, "call": 1, "one": 1, "column": 1, "bytes": 1, "chosen": 1, "indexed": 2}


def emit_function(module: ir.Module, name: str, outline: Outline) -> None:
    function = ir.Function(module, ir.FunctionType(ir.VoidType(), [WORD.as_pointer(), WORD, WORD]), name)
    function.attributes.add("nounwind")
    _Emitter(function, outline).emit()


def _vector(width: int) -> ir.VectorType:
    return ir.VectorType(DOUBLE, width)


def _has_long_body(what: str) -> bool:
    return what in OPERATIONS and OPERATIONS[what].cost > _LONG_BODY_NS


def _body(operation: str, builder: ir.IRBuilder, arguments: list[Any]) -> Any:
    lanes = OPERATIONS[operation].lanes
    assert lanes, "an outline calls the kernel of an operation without lanes"
    return lanes(*(Lanes(builder, argument) for argument in arguments)).value


def _shared_body(module: ir.Module, operation: str, kind: ir.VectorType) -> ir.Function:
    name = f"{operation}.{kind.count}"
    if name not in module.globals:
        function = ir.Function(module, ir.FunctionType(kind, [kind] * OPERATIONS[operation].arity), name)
        function.linkage = "internal"
        function.attributes.add("nounwind")
        builder = ir.IRBuilder(function.append_basic_block())
        builder.ret(_body(operation, builder, list(function.args)))
    return module.globals[name]


class _Emitter:
    """`row` is the first of the rows in hand, and `live` marks those that come before the end."""

    def __init__(self, function: ir.Function, outline: Outline) -> None:
        self.function, self.outline, self.width = function, outline, outline.width
        self.code = ir.IRBuilder(function.append_basic_block())
        self.results: dict[int, Any] = {}
        self.row: Any = None
        self.live: Any = None
        self.first_entry, taken = [], 0  # of each instruction, and then of each output
        for what in [*(step.what for step in outline.instructions), *(out.access for out in outline.outputs)]:
            self.first_entry.append(taken)
            taken += _ENTRIES.get(what, 0)
        self.entry_count = taken
        long_bodies = sum(_has_long_body(step.what) and not step.uniform for step in outline.instructions)
        self.inlines = long_bodies <= _MOST_INLINED
        most_arguments = max((len(step.args) for step in outline.instructions), default=0)
        self.spills = [self.code.alloca(DOUBLE, self.width) for _ in range(most_arguments + 1)]
        self.entries: dict[int, Any] = {}
        self.spill_addresses = self.code.alloca(WORD, len(self.spills))

    def emit(self) -> None:
        code, (table, first, end) = self.code, self.function.args
        outputs = list(enumerate(self.outline.outputs, len(self.outline.instructions)))
        totals = {k: code.alloca(_vector(self.width)) for k, out in outputs if self._is_total(out)}
        for total in totals.values():
            code.store(_vector(self.width)(None), total)
        self.entries = {k: code.load(code.gep(table, [WORD(k)])) for k in range(self.entry_count)}
        self._compute(uniform=True)

        before, body = code.block, self.function.append_basic_block()
        code.branch(body)
        code.position_at_end(body)
        self.row = code.phi(WORD)
        self.row.add_incoming(first, before)
        self.live = self._lanes_before(end)
        self._compute(uniform=False)
        for number, output in outputs:
            self._write(number, output, totals.get(number))
        following, after = code.add(self.row, WORD(self.width)), self.function.append_basic_block()
        self.row.add_incoming(following, code.block)
        code.cbranch(code.icmp_signed("<", following, end), body, after)

        code.position_at_end(after)
        for number, total in totals.items():
            place = self._pointer(number)
            code.store(code.fadd(code.load(place), self._sum_of_lanes(code.load(total))), place)
        code.ret_void()

    def _is_total(self, output: Output) -> bool:
        return output.access == "one" and output.adds and self.width > 1

    def _lanes_before(self, end: Any) -> Any:
        if self.width == 1:
            return ir.VectorType(ir.IntType(1), 1)([1])
        left = self._spread(self.code.sitofp(self.code.sub(end, self.row), DOUBLE), self.width)
        return self.code.fcmp_ordered("<", _vector(self.width)([*map(float, range(self.width))]), left)

    # Computing

    def _compute(self, uniform: bool) -> None:
        for number, step in enumerate(self.outline.instructions):
            if step.uniform == uniform:
                width = 1 if uniform else self.width
                arguments = [self._result(arg, width) for arg in step.args]
                self.results[number] = self._instruction(number, step, arguments, width)

    def _result(self, number: int, width: int) -> Any:
        result = self.results[number]
        return result if result.type.count == width else self._spread(self._each_lane(result)[0], width)

    def _instruction(self, number: int, step: Instruction, arguments: list[Any], width: int) -> Any:
        code = self.code
        match step.what:
            case "number":
                return self._spread(code.bitcast(self._entry(number), DOUBLE), width)
            case "one":
                return self._spread(code.load(self._pointer(number)), width)
            case "column":
                return code.load(self._column(number), align=8)
            case "bytes":
                return code.sitofp(code.load(self._column(number, _BYTE), align=1), _vector(width))
            case "indexed":
                return self._joined([code.load(place) for place in self._indexed(number)])
            case "chosen":
                places, valid = self._chosen(number, arguments[0], step.uniform)
                found = self._joined([code.load(place) for place in places])
                return select(Mask(code, valid), Lanes(code, found), math.nan).value
            case "call":
                return self._call_kernel(number, arguments, width)
        if _has_long_body(step.what) and (width == 1 or not self.inlines):
            return code.call(_shared_body(self.function.module, step.what, _vector(width)), arguments)
        return _body(step.what, code, arguments)

    def _call_kernel(self, number: int, arguments: list[Any], width: int) -> Any:
        """An operation of single numbers, whose kernel takes the addresses of its output and its inputs."""
        code = self.code
        result, *inputs = (code.bitcast(spill, _vector(width).as_pointer()) for spill in self.spills)
        for argument, spill in zip(arguments, inputs, strict=False):
            code.store(argument, spill, align=8)
        for slot, spill in enumerate(self.spills[: 1 + len(arguments)]):
            code.store(code.ptrtoint(spill, WORD), code.gep(self.spill_addresses, [WORD(slot)]))
        count = WORD(width)
        if width > 1:  # it must not see what lies past the end
            left = code.sub(self.function.args[2], self.row)
            count = code.select(code.icmp_signed("<", left, count), left, count)
        code.call(self._pointer(number, _KERNEL), [count, self.spill_addresses])
        return code.load(result, align=8)

    # Writing. Lanes past the end add 0, or store into a spill.

    def _write(self, number: int, output: Output, total: Any) -> None:
        code, value, live = self.code, self._result(output.value, self.width), self.live
        if output.access == "column" or total:
            place = total or self._column(number)
            old = code.load(place, align=8)
            code.store(
                code.select(live, code.fadd(old, value) if output.adds else value, old), place, align=8
            )
            return
        if output.position is not None:
            places, live = self._chosen(number, self._result(output.position, self.width), uniform=False)
        else:
            places = self._indexed(number) if output.access == "indexed" else [self._pointer(number)]
        if output.adds:
            lanes = self._each_lane(code.select(live, value, value.type(None)))
            for place, lane in zip(places, lanes, strict=True):
                code.store(code.fadd(code.load(place), lane), place)
        else:
            for place, lane, wanted in zip(
                places, self._each_lane(value), self._each_lane(live), strict=False
            ):
                code.store(lane, code.select(wanted, place, self.spills[0]))

    # Reaching memory

    def _entry(self, number: int, offset: int = 0) -> Any:
        return self.entries[self.first_entry[number] + offset]

    def _pointer(self, number: int, kind: Any = DOUBLE, offset: int = 0) -> Any:
        return self.code.inttoptr(self._entry(number, offset), kind.as_pointer())

    def _column(self, number: int, kind: Any = DOUBLE) -> Any:
        first = self.code.gep(self._pointer(number, kind), [self.row])
        return self.code.bitcast(first, ir.VectorType(kind, self.width).as_pointer())

    def _indexed(self, number: int) -> list[Any]:
        code, array = self.code, self._pointer(number)
        indices = code.gep(self._pointer(number, _INDEX, offset=1), [self.row])
        return [code.gep(array, [code.load(code.gep(indices, [WORD(k)]))]) for k in range(self.width)]

    def _chosen(self, number: int, position: Any, uniform: bool) -> tuple[list[Any], Any]:
        """The places, and which of them are valid. A position that is NaN gets the array's first place."""
        code, array, zero = self.code, self._pointer(number), position.type(None)
        valid = code.fcmp_ordered(">=", position, zero)
        valid = valid if uniform else code.and_(valid, self.live)
        whole = code.fptosi(code.select(valid, position, zero), ir.VectorType(_INDEX, position.type.count))
        return [code.gep(array, [index]) for index in self._each_lane(whole)], valid

    # Between vectors and single numbers

    def _each_lane(self, vector: Any) -> list[Any]:
        return [self.code.extract_element(vector, _INDEX(k)) for k in range(vector.type.count)]

    def _sum_of_lanes(self, vector: Any) -> Any:
        while (half := vector.type.count // 2) > 0:
            picks = (ir.VectorType(_INDEX, half)([*range(first, first + half)]) for first in (0, half))
            vector = self.code.fadd(*(self.code.shuffle_vector(vector, vector, lanes) for lanes in picks))
        return self._each_lane(vector)[0]

    def _joined(self, numbers: list[Any]) -> Any:
        vector = _vector(len(numbers))(ir.Undefined)
        for lane, number in enumerate(numbers):
            vector = self.code.insert_element(vector, number, _INDEX(lane))
        return vector

    def _spread(self, number: Any, width: int) -> Any:
        one = self._joined([number])
        return one if width == 1 else self.code.shuffle_vector(one, one, ir.VectorType(_INDEX, width)(None))
