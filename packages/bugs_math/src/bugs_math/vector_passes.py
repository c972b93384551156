"""Passes over padded vectors, for kernels.

Numba does not vectorise a sum, and its other loops are slow to start. These add in one order on every
processor, so that ranks on unlike hosts take the same branches.
"""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from bugs_math.deferred import intrinsic
from bugs_math.jit import inlined
from bugs_math.simd import WIDTH, Lanes
from bugs_math.structs import Floats


class Results(NamedTuple):
    """What to add up, and the new contents of some arrays, by their places among the arguments."""

    sums: Sequence[Lanes] = ()
    stores: Mapping[int, Lanes] = {}


def padded_length(size: int) -> int:
    return size + -size % WIDTH


def padded_zeros(size: int, rows: int | None = None) -> np.ndarray:
    """It begins on a cache line, so that no vector lies across two."""
    length, count = padded_length(size), 1 if rows is None else rows
    memory = np.zeros(count * length + WIDTH)
    first = -memory.ctypes.data % (WIDTH * memory.itemsize) // memory.itemsize
    return memory[first : first + count * length].reshape((length,) if rows is None else (rows, length))


def vector_pass(sums: int = 0) -> Callable[[Callable[..., Results]], Any]:
    """Decorate a function of `Lanes`. Kernels call it with a padded length, and then its arguments.

    Each of those is an array, or a number for all lanes. The call gives a tuple of so many `sums`.
    """

    def define(body: Callable[..., Results]) -> Any:
        @intrinsic
        def run(_: Any, length: Any, *arguments: Any) -> Any:
            from numba.core import types

            def generate(context: Any, code: Any, signature: Any, values: Any) -> Any:
                totals = _emit_pass(code, body, sums, *values)
                return context.make_tuple(code, signature.return_type, totals)

            result = types.UniTuple(types.float64, sums) if sums else types.Tuple(())
            return result(types.int64, types.StarArgTuple.from_types(arguments)), generate

        return run

    return define


def _emit_pass(code: Any, body: Callable[..., Results], sums: int, length: Any, packed: Any) -> list[Any]:
    from llvmlite import ir
    from numba.core import cgutils

    vector, index = ir.VectorType(ir.DoubleType(), WIDTH), ir.IntType(32)
    arguments = cgutils.unpack_tuple(code, packed)

    def spread(number: Any) -> Any:
        first = code.insert_element(vector(None), number, index(0))
        return code.shuffle_vector(first, first, ir.VectorType(index, WIDTH)(None))

    def across(total: Any) -> Any:
        for half in (WIDTH // 2, WIDTH // 4, WIDTH // 8):
            others = ir.VectorType(index, WIDTH)([lane ^ half for lane in range(WIDTH)])
            total = code.fadd(total, code.shuffle_vector(total, total, others))
        return code.extract_element(total, index(0))

    totals = [cgutils.alloca_once_value(code, vector(None)) for _ in range(sums)]
    numbers = {k: spread(x) for k, x in enumerate(arguments) if not isinstance(x.type, ir.PointerType)}
    with cgutils.for_range_slice(code, length.type(0), length, length.type(WIDTH)) as (row, _):
        places = {
            k: code.bitcast(code.gep(array, [row]), vector.as_pointer())
            for k, array in enumerate(arguments)
            if k not in numbers
        }
        given = numbers | {k: code.load(place, align=8) for k, place in places.items()}
        results = body(*(Lanes(code, given[k]) for k in range(len(arguments))))
        for k, value in results.stores.items():
            code.store(value.value, places[k], align=8)
        for total, term in zip(totals, results.sums, strict=True):
            code.store(code.fadd(code.load(total), term.value), total)
    return [across(code.load(total)) for total in totals]


@vector_pass()
def copy_vector(source: Lanes, target: Lanes) -> Results:
    return Results(stores={1: source})


@vector_pass()
def multiply_vectors(a: Lanes, b: Lanes, product: Lanes) -> Results:
    return Results(stores={2: a * b})


@vector_pass(sums=1)
def inner_product(a: Lanes, b: Lanes) -> Results:
    return Results(sums=[a * b])


@vector_pass()
def _subtract_multiple(target: Lanes, multiple: Lanes, source: Lanes) -> Results:
    return Results(stores={0: target - multiple * source})


@inlined
def subtract_multiple(count: int, target: Floats, multiple: float, source: Floats) -> None:
    """For any count, and arrays that are not padded."""
    whole = count & -WIDTH
    _subtract_multiple(whole, target, multiple, source)
    if count & 4:
        a, b, c, d = source[whole], source[whole + 1], source[whole + 2], source[whole + 3]
        target[whole] -= multiple * a
        target[whole + 1] -= multiple * b
        target[whole + 2] -= multiple * c
        target[whole + 3] -= multiple * d
    if count & 2:
        whole = count & -4
        target[whole] -= multiple * source[whole]
        target[whole + 1] -= multiple * source[whole + 1]
    if count & 1:
        target[count - 1] -= multiple * source[count - 1]
