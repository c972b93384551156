"""Time per row of the elementwise kernels, on batches the size of a tape's. NumPy is the yardstick."""

import bugs_math.operations  # noqa: F401 (it fills OPERATIONS)
import numpy as np
import pytest
from bugs_math.jit import addresses, kernel
from bugs_math.operation import OPERATIONS
from bugs_math.structs import Ints, call

BATCH = 128
ROWS = 1000 * BATCH  # so that 128 microseconds a round is 1 ns a row
NAMES = [
    "add",
    "muladd",
    "exp",
    "log",
    "log1p",
    "ilogit",
    "binomial_logit",
    "pow",
    "lgamma",
    "phi",
    "log_phi",
]


@kernel
def repeat(address: int, slots: Ints) -> None:
    for _ in range(ROWS // BATCH):
        call(address, BATCH, slots)


def vectors(count, length):
    """Aligned with cache lines."""
    values = np.random.default_rng(1).uniform(0.01, 0.99, count * length + 8)
    return values[-values.ctypes.data % 64 // 8 :][: count * length].reshape(count, length)


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.benchmark(group=f"kernels, {ROWS} rows", max_time=0.1)
def test_kernel(benchmark, name):
    operation = OPERATIONS[name]
    output, *inputs = vectors(1 + operation.arity, BATCH)
    arguments = operation.kernel.address, addresses(output, *inputs)
    repeat(*arguments)  # compiles it
    benchmark(repeat, *arguments)
    np.testing.assert_allclose(output, operation.evaluate(*inputs), rtol=1e-12)


@pytest.mark.parametrize("name", ["exp", "log", "log1p", "pow"])
@pytest.mark.benchmark(group=f"NumPy, {ROWS} rows", max_time=0.1)
def test_numpy(benchmark, name):
    operation = OPERATIONS[name]
    output, *inputs = vectors(1 + operation.arity, ROWS)
    benchmark(operation.fold, *inputs, out=output)
    np.testing.assert_allclose(output, operation.run_kernel(*inputs), rtol=1e-12)
