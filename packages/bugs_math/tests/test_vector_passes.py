"""Passes over padded vectors against NumPy."""

import numpy as np
import pytest
from bugs_math.jit import kernel
from bugs_math.simd import WIDTH, Lanes
from bugs_math.structs import Floats
from bugs_math.vector_passes import (
    Results,
    copy_vector,
    inner_product,
    multiply_vectors,
    padded_length,
    padded_zeros,
    subtract_multiple,
    vector_pass,
)


@vector_pass(sums=2)
def _swap_and_add(a: Lanes, number: Lanes, b: Lanes) -> Results:
    return Results(sums=[a, b * number], stores={0: b * number, 2: a})


@kernel
def swap_and_add(length: int, a: Floats, b: Floats, sums: Floats) -> None:
    sums[0], sums[1] = _swap_and_add(length, a, 2.5, b)


@kernel
def copy_and_multiply(length: int, a: Floats, b: Floats, sums: Floats) -> None:
    sums[0] = inner_product(length, a, b)[0]
    multiply_vectors(length, a, b, a)
    copy_vector(length, a, b)


@kernel
def subtract(count: int, target: Floats, source: Floats) -> None:
    subtract_multiple(count, target, 2.5, source)


def in_one_order(terms):
    """Lane by lane, and then across by halves."""
    total = np.zeros(WIDTH)
    for lanes in terms.reshape(-1, WIDTH):
        total += lanes
    while len(total) > 1:
        total = np.add(*np.split(total, 2))
    return total[0]


@pytest.mark.parametrize("length", [0, WIDTH, 9 * WIDTH])
def test_a_pass_stores_within_its_length_and_adds_in_one_order(length):
    before = np.random.default_rng(0).normal(size=(2, length + WIDTH))
    (a, b), after, sums = before[:, :length], before.copy(), np.ones(2)
    swap_and_add(length, *after, sums)
    np.testing.assert_array_equal(after, np.hstack([[2.5 * b, a], before[:, length:]]))
    assert sums.tolist() == [in_one_order(a), in_one_order(2.5 * b)]

    after = before.copy()
    copy_and_multiply(length, *after, sums)
    np.testing.assert_array_equal(after, np.hstack([[a * b, a * b], before[:, length:]]))
    assert sums[0] == in_one_order(a * b)


def test_a_multiple_is_subtracted_for_any_count_and_no_further():
    target, source = np.random.default_rng(0).normal(size=(2, 3 * WIDTH))
    for count in range(3 * WIDTH):
        subtract(count, found := target.copy(), source)
        np.testing.assert_array_equal(found, target - 2.5 * source * (np.arange(3 * WIDTH) < count))


@pytest.mark.parametrize(("size", "length"), [(1, WIDTH), (WIDTH, WIDTH), (WIDTH + 1, 2 * WIDTH)])
def test_padded_rows_are_whole_vectors_on_cache_lines(size, length):
    one, several = padded_zeros(size), padded_zeros(size, 3)
    assert (padded_length(size), one.shape, several.shape) == (length, (length,), (3, length))
    assert not any(row.any() or row.ctypes.data % 64 for row in (one, *several))
