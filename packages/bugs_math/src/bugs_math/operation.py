"""What an operation is, and the factories that define and register one.

    @scalar_operation(cost=20)                    # or simd_operation, with a body of `simd.Lanes`
    def hypotenuse(a: float, b: float) -> float:
        return math.sqrt(a * a + b * b)

`OPERATIONS["hypotenuse"]` is now the operation, and `hypotenuse` writes it into formulas.
"""

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from bugs_math.deferred import intrinsic
from bugs_math.jit import Kernel, addresses, helper, kernel, specialise
from bugs_math.simd import DOUBLE, WIDTH, WORD, vector_loop
from bugs_math.structs import Floats, Ints, as_floats, call, shifted
from bugs_math.terms import Formula, builder

Shape = tuple[int, ...]
Partials = Callable[..., tuple[Formula | None, ...]]


@dataclass(frozen=True)
class Operation:
    """An elementwise function of float64 vectors.

    The kernel is `(count, slots)`: `slots[0]` is the address of the output, and the inputs follow. It may
    read and write up to the next multiple of 8 elements, whatever they hold. The output may be an input.
    `partials(result, *arguments)` gives a derivative for each argument, or None where it is not known.
    """

    name: str
    arity: int
    kernel: Kernel
    cost: float  # roughly, in ns a row
    partials: Partials | None = None
    fold: Callable[..., Any] | None = None  # the NumPy equivalent
    lanes: Callable[..., Any] | None = None  # the kernel's body, if it is a function of `simd.Lanes`

    def evaluate(self, *arrays: Any) -> np.ndarray:
        """Apply it to arrays that broadcast. Nothing is compiled if there is a `fold`."""
        if self.fold is None:
            return self.run_kernel(*arrays)
        with np.errstate(all="ignore"):
            return np.asarray(self.fold(*self._broadcast(arrays)), np.float64)

    def run_kernel(self, *arrays: Any) -> np.ndarray:
        inputs = self._broadcast(arrays)
        shape, count = inputs[0].shape, inputs[0].size
        vectors = [np.zeros(count + -count % WIDTH) for _ in inputs]
        for vector, values in zip(vectors, inputs, strict=True):
            vector[:count].reshape(shape)[...] = values
        self.kernel(count, addresses(vectors[0], *vectors))
        return vectors[0][:count].reshape(shape)

    def _broadcast(self, arrays: tuple[Any, ...]) -> tuple[np.ndarray, ...]:
        if len(arrays) != self.arity:
            raise TypeError(f"{self.name} takes {self.arity} arguments, not {len(arrays)}")
        return tuple(np.broadcast_arrays(*(np.asarray(array, np.float64) for array in arrays)))


@dataclass(frozen=True)
class ArrayOperation:
    """A function of whole vectors and matrices. A failure, such as a singular matrix, gives NaN.

    The kernel is `(dims, inputs, outputs, work)`, for one instance. `dims[2 * a]` and `dims[2 * a + 1]` are
    the rows and columns of argument `a`. `inputs` holds the arguments one after another, each row-major,
    and may be overwritten. `shape` and `work` take the arguments' shapes; `shape` raises ValueError.
    """

    name: str
    ranks: tuple[int | None, ...]  # dimensions of each argument; None for any
    shape: Callable[..., Shape]
    work: Callable[..., int]
    kernel: Kernel
    matrices: Callable[..., tuple[Shape, ...]] | None = None  # rows and columns, if the ranks do not tell

    def dims(self, *shapes: Shape) -> np.ndarray:
        """The kernel's first argument. An argument that need not be a matrix counts as one column."""
        if self.matrices:
            return np.array(self.matrices(*shapes), np.int64).ravel()
        pairs = zip(self.ranks, shapes, strict=True)
        return np.array([s if rank == 2 else (math.prod(s), 1) for rank, s in pairs], np.int64).ravel()

    def evaluate(self, *arrays: Any) -> np.ndarray:
        """Apply it along the leading axis of the arrays, where a length of 1 broadcasts."""
        inputs = [np.ascontiguousarray(array, np.float64) for array in arrays]
        shapes = [array.shape[1:] for array in inputs]
        (instances,) = np.broadcast_shapes(*(array.shape[:1] for array in inputs))
        shape = self.shape(*shapes)
        outputs = np.empty((instances, *shape))
        layout = np.array([(a.ctypes.data, math.prod(a.shape[1:]), len(a) > 1) for a in inputs], np.int64)
        packed, work = np.empty(layout[:, 1].sum()), np.empty(self.work(*shapes))
        sizes = instances, len(inputs), math.prod(shape)
        _each_instance(self.kernel.address, *sizes, layout, self.dims(*shapes), packed, outputs, work)
        return outputs


@kernel
def _each_instance(
    address: int,
    instances: int,
    arity: int,
    output_size: int,
    layout: Ints,
    dims: Ints,
    packed: Floats,
    outputs: Floats,
    work: Floats,
) -> None:
    for instance in range(instances):
        filled = 0
        for a in range(arity):
            source, size, varies = as_floats(layout[3 * a]), layout[3 * a + 1], layout[3 * a + 2]
            for k in range(size):
                packed[filled + k] = source[instance * varies * size + k]
            filled += size
        call(address, dims, packed, shifted(outputs, instance * output_size), work)


OPERATIONS: dict[str, Operation] = {}
ARRAY_OPERATIONS: dict[str, ArrayOperation] = {}

# `specialise` replaces these in the two templates below.
_loop: Any = None
_body: Any = None
_row: Any = None


def _simd_template(count: int, slots: Ints) -> None:
    _loop(count, slots)


def _scalar_template(count: int, slots: Ints) -> None:
    output = as_floats(slots[0])
    for row in range(count):
        output[row] = _body(*_row(slots, row))


@functools.cache
def _row_reader(arity: int) -> Any:
    """An intrinsic `(slots, row)` that gives a row's inputs as a tuple."""

    def generate(context: Any, code: Any, signature: Any, arguments: Any) -> Any:
        slots, row = arguments
        starts = [code.load(code.gep(slots, [WORD(a + 1)])) for a in range(arity)]
        values = [code.load(code.gep(code.inttoptr(s, DOUBLE.as_pointer()), [row])) for s in starts]
        return context.make_tuple(code, signature.return_type, values)

    @intrinsic
    def read_row(_: Any, slots: Any, row: Any) -> Any:
        from numba.core import types

        return types.UniTuple(types.float64, arity)(slots, types.int64), generate

    return read_row


def _register(registry: dict[str, Any], operation: Operation | ArrayOperation) -> Any:
    if registry.setdefault(operation.name, operation) is not operation:
        raise ValueError(f"there is already an operation called {operation.name}")
    return builder(operation.name)


def simd_operation(
    body: Any = None,
    *,
    name: str | None = None,
    cost: float = 0.2,
    partials: Partials | None = None,
    fold: Callable[..., Any] | None = None,
    interleave: int = 1,
) -> Any:
    """Define an operation from a function of `simd.Lanes`, and return its Term builder. Also a decorator."""
    if body is None:
        return functools.partial(
            simd_operation, name=name, cost=cost, partials=partials, fold=fold, interleave=interleave
        )
    name, arity = name or body.__name__, body.__code__.co_argcount
    code = specialise(_simd_template, name, body.__module__, _loop=vector_loop(body, arity, interleave))
    return _register(OPERATIONS, Operation(name, arity, code, cost, partials, fold, body))


def scalar_operation(
    body: Any = None,
    *,
    name: str | None = None,
    cost: float = 20.0,
    partials: Partials | None = None,
    fold: Callable[..., Any] | None = None,
) -> Any:
    """The same from a function of floats, plain or already a `helper`. It never sees the padding."""
    if body is None:
        return functools.partial(scalar_operation, name=name, cost=cost, partials=partials, fold=fold)
    plain = getattr(body, "py_func", body)
    name, arity = name or plain.__name__, plain.__code__.co_argcount
    helpers = {"_body": helper(body) if body is plain else body, "_row": _row_reader(arity)}
    code = specialise(_scalar_template, name, plain.__module__, **helpers)
    return _register(OPERATIONS, Operation(name, arity, code, cost, partials, fold))


def array_operation(
    *,
    ranks: tuple[int | None, ...],
    shape: Callable[..., Shape] = lambda *shapes: (),
    work: Callable[..., int] = lambda *shapes: 0,
    name: str | None = None,
    matrices: Callable[..., tuple[Shape, ...]] | None = None,
) -> Callable[[Callable[..., None]], Any]:
    """Decorate a function `(dims: Ints, inputs: Floats, outputs: Floats, work: Floats) -> None`.

    Returns its Term builder. The ranks are checked before `shape` is asked.
    """

    def define(body: Callable[..., None]) -> Any:
        def checked_shape(*shapes: Shape) -> Shape:
            _check_ranks(ranks, shapes)
            return tuple(shape(*map(tuple, shapes)))

        title = name or body.__name__
        operation = ArrayOperation(title, ranks, checked_shape, work, Kernel(body, title), matrices)
        return _register(ARRAY_OPERATIONS, operation)

    return define


def _check_ranks(ranks: tuple[int | None, ...], shapes: tuple[Shape, ...]) -> None:
    if len(shapes) != len(ranks):
        raise ValueError(f"it takes {len(ranks)} argument{'s' * (len(ranks) != 1)}, not {len(shapes)}")
    kinds = {0: "a single number", 1: "a vector", 2: "a matrix"}
    for position, (rank, shape) in enumerate(zip(ranks, shapes, strict=True), 1):
        if rank is not None and rank != len(shape):
            found = kinds.get(len(shape), f"an array of {len(shape)} dimensions")
            raise ValueError(f"argument {position} must be {kinds[rank]}, but it is {found}")
