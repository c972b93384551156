"""Explicit SIMD: Python functions of `Lanes` that write LLVM vector instructions.

A body such as `lambda a, b: select(a < b, a, b)` runs once, while its kernel is compiled, and each operator
emits one instruction. Python loops unroll and Python calls inline, so Numba has nothing to infer and the
kernel compiles quickly. No instruction has fast-math flags, and no lane can see another.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

from llvmlite import ir

from bugs_math.deferred import intrinsic

WIDTH = 8
DOUBLE, WORD = ir.DoubleType(), ir.IntType(64)


class _Value:
    def __init__(self, builder: Any, value: Any) -> None:
        self.builder, self.value = builder, value

    def __bool__(self) -> bool:
        raise TypeError("lanes cannot be branched on: use select, patch, & and |")

    def operand(self, other: Any) -> Any:
        """The LLVM value of `other`. A Python number is put in every lane."""
        if isinstance(other, _Value):
            return other.value
        kind = self.value.type
        return ir.Constant(kind, [float(other) if kind.element == DOUBLE else int(other)] * kind.count)

    def convert(self, instruction: str, element: Any) -> Any:
        return getattr(self.builder, instruction)(self.value, ir.VectorType(element, self.value.type.count))


def _binary(instruction: str, swap: bool = False) -> Callable[[Any, Any], Any]:
    def method(self: _Value, other: Any) -> Any:
        operands = self.value, self.operand(other)
        emit = getattr(self.builder, instruction)
        return type(self)(self.builder, emit(*(operands[::-1] if swap else operands)))

    return method


def _comparison(symbol: str) -> Callable[[Any, Any], Any]:
    def method(self: _Value, other: Any) -> Mask:
        compare = self.builder.fcmp_unordered if symbol == "!=" else self.builder.fcmp_ordered
        return Mask(self.builder, compare(symbol, self.value, self.operand(other)))

    return method


class Mask(_Value):
    """A truth value in each lane."""

    __and__, __or__ = _binary("and_"), _binary("or_")

    def __invert__(self) -> Mask:
        return Mask(self.builder, self.builder.xor(self.value, self.operand(1)))


class Bits(_Value):
    """A 64-bit integer in each lane. Arithmetic wraps, and `>>` brings in zeros."""

    __add__, __sub__, __mul__ = _binary("add"), _binary("sub"), _binary("mul")
    __and__, __or__, __xor__ = _binary("and_"), _binary("or_"), _binary("xor")
    __lshift__, __rshift__ = _binary("shl"), _binary("lshr")

    def as_lanes(self) -> Lanes:
        return Lanes(self.builder, self.convert("bitcast", DOUBLE))


class Lanes(_Value):
    """A float64 in each lane. Comparisons treat NaN as Python does."""

    __add__, __radd__ = _binary("fadd"), _binary("fadd", swap=True)
    __sub__, __rsub__ = _binary("fsub"), _binary("fsub", swap=True)
    __mul__, __rmul__ = _binary("fmul"), _binary("fmul", swap=True)
    __truediv__, __rtruediv__ = _binary("fdiv"), _binary("fdiv", swap=True)
    __lt__, __le__, __gt__, __ge__ = _comparison("<"), _comparison("<="), _comparison(">"), _comparison(">=")
    __eq__, __ne__ = _comparison("=="), _comparison("!=")

    def __neg__(self) -> Lanes:
        return Lanes(self.builder, self.builder.fneg(self.value))

    def __abs__(self) -> Lanes:
        return _llvm("fabs", self)

    def as_bits(self) -> Bits:
        return Bits(self.builder, self.convert("bitcast", WORD))


Operand = Lanes | float


def _llvm(name: str, *arguments: Operand) -> Lanes:
    first = next(argument for argument in arguments if isinstance(argument, Lanes))
    builder, kind = first.builder, first.value.type
    signature, name = ir.FunctionType(kind, [kind] * len(arguments)), f"llvm.{name}.v{kind.count}f64"
    function = builder.module.globals.get(name) or ir.Function(builder.module, signature, name)
    return Lanes(builder, builder.call(function, [first.operand(argument) for argument in arguments]))


def fma(a: Operand, b: Operand, c: Operand) -> Lanes:
    """`a * b + c`, with one rounding if the processor can do that, and otherwise two."""
    return _llvm("fmuladd", a, b, c)


def exact_fma(a: Operand, b: Operand, c: Operand) -> Lanes:
    """Always with one rounding, for recovering the error of a product. Slow on old processors."""
    return _llvm("fma", a, b, c)


def library_pow(x: Lanes, y: Lanes) -> Lanes:
    """The C library's, a lane at a time."""
    return _llvm("pow", x, y)


def sqrt(x: Lanes) -> Lanes:
    return _llvm("sqrt", x)


def floor(x: Lanes) -> Lanes:
    return _llvm("floor", x)


def ceil(x: Lanes) -> Lanes:
    return _llvm("ceil", x)


def trunc(x: Lanes) -> Lanes:
    return _llvm("trunc", x)


def copysign(size: Operand, sign: Lanes) -> Lanes:
    return _llvm("copysign", size, sign)


def is_nan(x: Lanes) -> Mask:
    return x != x


def select(mask: Mask, chosen: Operand, otherwise: Operand) -> Lanes:
    like = Lanes(mask.builder, ir.Constant(ir.VectorType(DOUBLE, mask.value.type.count), None))
    return Lanes(mask.builder, mask.builder.select(mask.value, like.operand(chosen), like.operand(otherwise)))


def at_most(x: Lanes, limit: Operand) -> Lanes:
    """The smaller of the two, in one instruction. A NaN in `x` is kept."""
    return select(x > limit, limit, x)


def at_least(x: Lanes, limit: Operand) -> Lanes:
    return select(x < limit, limit, x)


def patch(mask: Mask, rare: Callable[[], Lanes], usual: Lanes) -> Lanes:
    """`select(mask, rare(), usual)`, but `rare` runs only if some lane needs it."""
    builder, start = mask.builder, mask.builder.block
    flags = builder.bitcast(mask.value, ir.IntType(mask.value.type.count))
    with builder.if_then(builder.icmp_unsigned("!=", flags, flags.type(0)), likely=False):
        patched, end = select(mask, rare(), usual), builder.block
    result = builder.phi(usual.value.type)
    result.add_incoming(usual.value, start)
    result.add_incoming(patched.value, end)
    return Lanes(builder, result)


def polynomial(x: Lanes, coefficients: Sequence[float]) -> Lanes:
    """Lowest power first. Estrin's scheme makes the dependency chain logarithmic in the degree."""
    terms: list[Any] = list(coefficients)
    while len(terms) > 1:
        pairs = range(0, len(terms), 2)
        terms = [fma(terms[k + 1], x, terms[k]) if k + 1 < len(terms) else terms[k] for k in pairs]
        x = x * x
    return terms[0]


def horner(x: Lanes, coefficients: Sequence[float]) -> Lanes:
    """The same with the fewest instructions, which wins for short polynomials in interleaved loops."""
    total: Any = coefficients[-1]
    for coefficient in coefficients[-2::-1]:
        total = fma(total, x, coefficient)
    return total


def vector_loop(body: Callable[..., Lanes], arity: int, interleave: int = 1) -> Any:
    """An intrinsic `(count, slots)` that runs `body` over the vectors of an operation.

    A long body waits on its own results. Running `interleave` vectors (a power of 2) at once fills the gaps.
    """

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        from numba.core import cgutils

        count, slots = arguments
        addresses = [builder.load(builder.gep(slots, [WORD(slot)])) for slot in range(arity + 1)]
        starts = [builder.inttoptr(address, DOUBLE.as_pointer()) for address in addresses]
        padded, first = builder.add(count, WORD(WIDTH - 1)), WORD(0)
        for width in sorted({WIDTH * interleave, WIDTH}, reverse=True):
            kind, end = ir.VectorType(DOUBLE, width).as_pointer(), builder.and_(padded, WORD(-width))
            with cgutils.for_range_slice(builder, first, end, WORD(width)) as (row, _):
                output, *inputs = (builder.bitcast(builder.gep(start, [row]), kind) for start in starts)
                result = body(*(Lanes(builder, builder.load(pointer, align=8)) for pointer in inputs))
                builder.store(result.value, output, align=8)
            first = end
        return context.get_dummy_value()

    @intrinsic
    def loop(_: Any, count: Any, slots: Any) -> Any:
        from numba.core import types

        return types.void(count, slots), generate

    return loop


def one_lane(body: Callable[[Lanes], Lanes]) -> Any:
    """`body` as an intrinsic of one float, for scalar kernels."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        lane = Lanes(builder, builder.bitcast(arguments[0], ir.VectorType(DOUBLE, 1)))
        return builder.bitcast(body(lane).value, DOUBLE)

    @intrinsic
    def of_float(_: Any, x: Any) -> Any:
        from numba.core import types

        return types.float64(types.float64), generate

    return of_float
