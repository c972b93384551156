"""What every elementwise operation promises, whatever it computes."""

import itertools
import re

import bugs_math.operations
import numpy as np
import pytest
from bugs_math.functions import FUNCTIONS, LINKS
from bugs_math.jit import addresses
from bugs_math.operation import OPERATIONS, simd_operation
from bugs_math.terms import Term, symbol
from numpy.testing import assert_allclose, assert_array_equal

NAN, INF = np.nan, np.inf
NAMES = [name.rstrip("_") for name in bugs_math.operations.__all__]
SPECIAL = [0.0, 1.0, -1.0, 0.5, -0.5, 2.0, -2.0, 3.0, 2.5, INF, -INF, NAN, 5e-324, -1e-310, 1e-20, -1e-20]
SPECIAL += [706.0, -706.0, 709.7, 710.0, -720.0, -746.0, 1e300, -1e300]


def value(formula, **symbols):
    if not isinstance(formula, Term):
        return formula
    if formula.operation == "symbol":
        return symbols[formula.name]
    return OPERATIONS[formula.operation].evaluate(*(value(a, **symbols) for a in formula.arguments))


def test_each_exported_name_writes_its_operation():
    assert [getattr(bugs_math.operations, name)().operation for name in bugs_math.operations.__all__] == NAMES


@pytest.mark.parametrize("name", [name for name in NAMES if OPERATIONS[name].fold])
def test_kernel_agrees_with_fold(name):
    operation = OPERATIONS[name]
    rows = np.array(list(itertools.product(SPECIAL, repeat=operation.arity)))
    if name == "binomial_logit":
        rows = rows[np.isin(rows[:, :2], [0, 0.5, 1, 3]).all(axis=1)]
    if name == "muladd":  # a fused product does not overflow on its own
        rows = rows[(abs(rows[:, :2]) != 1e300).any(axis=1)]
    assert_allclose(operation.run_kernel(*rows.T), operation.evaluate(*rows.T), rtol=1e-14, atol=1e-320)
    rows = np.random.default_rng(1).normal(0, 2, (operation.arity, 500))
    assert_allclose(operation.run_kernel(*rows), operation.evaluate(*rows), rtol=1e-13, atol=1e-14)


@pytest.mark.parametrize("name", NAMES)
def test_a_row_depends_on_neither_its_place_nor_its_neighbours(name):
    """Otherwise the draws would change with the number of cores."""
    operation, random = OPERATIONS[name], np.random.default_rng(2)
    rows = random.permuted([[*SPECIAL, *random.uniform(-1, 1, 48)]] * operation.arity, axis=1)
    alone = [operation.run_kernel(*np.tile(row, (8, 1)).T)[0] for row in rows.T]
    assert_array_equal(operation.run_kernel(*rows), alone)


@pytest.mark.parametrize("name", ["add", "exp", "binomial_logit", "sin"])
@pytest.mark.parametrize("count", [0, 1, 8, 9, 16, 17, 33])
def test_a_kernel_writes_no_further_than_the_next_multiple_of_8(name, count):
    operation, output, source = OPERATIONS[name], np.full(64, 7.0), np.full(64, 0.5)
    operation.kernel(count, addresses(output, *[source] * operation.arity))
    assert_allclose(output[:count], operation.evaluate(*[0.5] * operation.arity))
    assert_array_equal(output[count + -count % 8 :], 7.0)


@pytest.mark.parametrize("name", [name for name in NAMES if name not in ("digamma", "position")])
def test_partials_match_finite_differences(name):
    operation, step = OPERATIONS[name], 1e-6
    points = np.random.default_rng(3).uniform(-3, 3, (operation.arity, 200))
    points = points[:, np.isfinite(operation.evaluate(*points))]
    assert points.shape[1] > 20
    symbols = {str(k): column for k, column in enumerate(points)}
    leaves = tuple(map(symbol, symbols))
    partials = operation.partials(Term(name, leaves), *leaves)
    for partial, shift in zip(partials, step * np.eye(operation.arity)[:, :, None], strict=True):
        slope = (operation.evaluate(*points + shift) - operation.evaluate(*points - shift)) / (2 * step)
        assert_allclose(value(partial, **symbols), slope, rtol=1e-5, atol=1e-8)


@pytest.mark.parametrize(
    ("name", "arguments", "expected"),
    [
        ("mul", ([0, INF, NAN, 2, 2], [INF, 0, 0, NAN, 3]), [0, 0, 0, NAN, 6]),
        ("muladd", ([0, NAN, 2, 0], [INF, 0, 3, 1], [5, 5, 5, NAN]), [5, 5, 11, NAN]),
        (
            "binomial_logit",
            ([2, 0, 0, 1, 1], [0, 2, 0, 1, 0], [INF, -INF, NAN, INF, NAN]),
            [0, 0, 0, -INF, NAN],
        ),
        ("logaddexp", ([-INF, INF, -INF, NAN], [-INF, INF, 3, INF]), [-INF, INF, 3, NAN]),
        ("squared_difference", (1, 4), 9),
        ("min", ([1, NAN, 1], [2, 2, NAN]), [1, NAN, NAN]),
        ("max", ([1, NAN, 1], [2, 2, NAN]), [2, NAN, NAN]),
        ("where", ([0, -2, NAN], [NAN, 1, 1], [2, NAN, 2]), [2, 1, NAN]),
        ("require", ([0, 1, -3, NAN],), [-INF, 0, 0, -INF]),
        ("is_whole", ([0, -3, 2.5, INF, NAN],), [1, 1, 0, 0, 0]),
        ("position", ([0, 1, 3, 4, 1.5, NAN], 3), [NAN, 0, 2, NAN, NAN, NAN]),
        ("and", (0, NAN), NAN),
        ("less", (NAN, 1), NAN),
    ],
)
def test_conventions(name, arguments, expected):
    assert_array_equal(OPERATIONS[name].run_kernel(*arguments), expected)


@pytest.mark.parametrize(
    ("name", "arguments", "expected"),
    [
        ("round", ([2.5, -2.5, 0.4],), [3, -2, 0]),
        ("trunc", ([2.7, -2.7],), [2, -2]),
        ("step", ([-1, 0, 1],), [0, 1, 1]),
        ("logfact", ([0, 1, 5],), np.log([1, 1, 120])),
        ("loggam", (5,), np.log(24)),
        ("ifelse", ([1, 0], 2, 3), [2, 3]),
        ("acos", (0.5,), np.pi / 3),
        ("atanh", (0.6,), np.log(2)),
        ("neg", (2,), -2),
        ("!", ([0, 2],), [1, 0]),
        ("-", (5, 2), 3),
        ("*", (5, 2), 10),
        ("/", (5, 2), 2.5),
        ("^", (5, 2), 25),
        ("==", ([1, 2, 3], 2), [0, 1, 0]),
        ("!=", ([1, 2, 3], 2), [1, 0, 1]),
        ("<", ([1, 2, 3], 2), [1, 0, 0]),
        ("<=", ([1, 2, 3], 2), [1, 1, 0]),
        (">", ([1, 2, 3], 2), [0, 0, 1]),
        (">=", ([1, 2, 3], 2), [0, 1, 1]),
        ("&&", ([0, 0, 2, 2], [0, 3, 0, 3]), [0, 0, 0, 1]),
        ("||", ([0, 0, 2, 2], [0, 3, 0, 3]), [0, 1, 1, 1]),
    ],
)
def test_functions_of_the_language(name, arguments, expected):
    assert FUNCTIONS[name].arity == len(arguments)
    assert_allclose(value(FUNCTIONS[name].formula(*arguments)), expected)


@pytest.mark.parametrize("link", LINKS)
def test_each_link_is_undone_by_its_inverse(link):
    assert_allclose(value(FUNCTIONS[LINKS[link]].formula(FUNCTIONS[link].formula(0.3))), 0.3)


def test_misuse_is_refused():
    with pytest.raises(ValueError, match="already an operation called add"):
        simd_operation(lambda x: x, name="add")
    with pytest.raises(TypeError, match="takes 2 arguments, not 1"):
        OPERATIONS["add"].evaluate(1.0)


def optimised_code(name):
    return OPERATIONS[name].kernel._compiled.inspect_llvm()


def scalar_work(code):
    return re.findall(r"= f(?:add|sub|mul|div) (?:\w+ )*double|call (?:\w+ )*double @\S+", code)


@pytest.mark.parametrize("name", ["exp", "log", "ilogit", "binomial_logit", "muladd", "lgamma", "log_phi"])
def test_hot_kernels_are_vector_code_without_fast_math(name):
    code = optimised_code(name)
    assert "@llvm.fmuladd.v8f64" in code
    assert not scalar_work(code)
    assert not re.search(r"@llvm\.(exp|log|pow)", code)  # these become library calls, a lane at a time
    assert not re.search(r"= (f\w+|(tail )?call) (fast|nnan|ninf|reassoc)", code)


def test_scalar_code_is_recognised():
    assert scalar_work(optimised_code("tan"))
