import bugs_math.array_operations
import numpy as np
import pytest
from bugs_math.operation import ARRAY_OPERATIONS
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

NAN, INF = np.nan, np.inf


def apply(name, *arguments):
    return ARRAY_OPERATIONS[name].evaluate(*(np.asarray(a, float)[None] for a in arguments))[0]


def random(*shape):
    return np.random.default_rng(shape).normal(size=shape)


def positive_definite(n):
    root = random(n, n + 2)
    return root @ root.T


def test_each_exported_name_writes_its_operation():
    for name in bugs_math.array_operations.__all__:
        assert getattr(bugs_math.array_operations, name)().operation == name.rstrip("_")
        assert name.rstrip("_") in ARRAY_OPERATIONS


@pytest.mark.parametrize("shape", [(2,), (37,), (3, 4), (2, 3, 2)])
@pytest.mark.parametrize(
    ("name", "reference"),
    [("sum", np.sum), ("prod", np.prod), ("maximum", np.max), ("minimum", np.min), ("sd", stats.tstd)],
)
def test_reductions(name, reference, shape):
    values = random(*shape)
    assert_allclose(apply(name, values), reference(values.ravel()), rtol=1e-13)


@pytest.mark.parametrize("name", ["sum", "prod", "maximum", "minimum", "sd", "sort", "order", "ranks"])
@pytest.mark.parametrize("place", range(3))
def test_nan_spoils_the_whole_result(name, place):
    assert np.isnan(apply(name, np.insert([2.0, 1.0], place, NAN))).all()


def test_sd_survives_a_large_mean():
    assert apply("sd", 1e9 + np.array([1, 2, 3])) == 1


def test_a_zero_factor_absorbs_infinity_and_nan():
    assert apply("prod", [INF, 0, NAN]) == 0
    assert apply("inprod", [0, INF, 2], [NAN, 0, 3]) == apply("matmul", [0, INF, 2], [NAN, 0, 3]) == 6


def test_instances_run_along_the_first_axis_and_broadcast():
    rows, weights = random(5, 3), random(1, 3)
    assert_allclose(ARRAY_OPERATIONS["inprod"].evaluate(rows, weights), rows @ weights[0])


@pytest.mark.parametrize("n", [1, 2, 8, 9, 500])
def test_sorting_keeps_ties_in_order(n):
    values = np.round(3 * random(n))
    assert_array_equal(apply("sort", values), np.sort(values))
    assert_array_equal(apply("order", values), np.argsort(values, kind="stable") + 1)
    assert_array_equal(apply("ranks", values), stats.rankdata(values, "ordinal"))
    every = np.arange(1, n + 1)
    assert_array_equal(ARRAY_OPERATIONS["ranked"].evaluate(values[None], every), np.sort(values))
    assert_array_equal(
        ARRAY_OPERATIONS["rank_of"].evaluate(values[None], every), stats.rankdata(values, "max")
    )


@pytest.mark.parametrize("name", ["ranked", "rank_of"])
def test_a_bad_position_or_value_gives_nan(name):
    assert np.isnan(ARRAY_OPERATIONS[name].evaluate([[3, 1, 2]], [0, 4, 1.5, NAN, INF, -1e300])).all()
    assert np.isnan(apply(name, [3, NAN, 2], 1))


def test_interpolation_differs_between_dialects_only_below_the_grid():
    xs, ys, x = [1, 2, 4, 7], [10, 20, 0, 6], np.linspace(-1, 9, 41)
    jags, bugs = (ARRAY_OPERATIONS[f"interp_lin_{d}"].evaluate(x, [xs], [ys]) for d in ("jags", "bugs"))
    assert_allclose(jags, np.interp(x, xs, ys))
    assert_allclose(bugs, np.where(x < 1, 10 * x, jags))


@pytest.mark.parametrize("name", ["interp_lin_bugs", "interp_lin_jags"])
def test_interpolation_on_odd_grids(name):
    assert apply(name, 0, [3], [5]) == 5
    assert apply(name, 2.5, [1, 2, 2, 3], [0, 0, 4, 6]) == 5
    assert np.isnan(apply(name, 1.5, [1, 3, 2], [1, 2, 3]))
    assert np.isnan(apply(name, NAN, [1, 2], [1, 2]))


@pytest.mark.parametrize("n", [1, 2, 5, 30])
def test_symmetric_matrices(n):
    matrix, vector = positive_definite(n), random(n)
    inverse = apply("inverse", matrix)
    assert_allclose(inverse, np.linalg.inv(matrix), rtol=1e-9)
    assert_array_equal(inverse, inverse.T)
    assert_allclose(apply("logdet", matrix), np.linalg.slogdet(matrix)[1])
    assert_allclose(apply("quadratic_form", vector, matrix), vector @ matrix @ vector)
    indefinite = matrix - np.diag(np.diag(matrix))
    for a in (matrix, indefinite, np.ones((n, n)), np.eye(n, k=1) + np.eye(n, k=-1)):
        assert_allclose(apply("eigen_values", a), np.linalg.eigvalsh(a), atol=1e-12)


@pytest.mark.parametrize("name", ["inverse", "logdet", "eigen_values"])
@pytest.mark.parametrize(
    "matrix", [[[2, 1], [0, 2]], [[2, NAN], [0, 2]], [[INF, 0], [0, 1]], [[1, 0], [INF, 1]]]
)
def test_an_asymmetric_or_unbounded_matrix_gives_nan(name, matrix):
    assert np.isnan(apply(name, matrix)).all()


@pytest.mark.parametrize("name", ["inverse", "logdet"])
@pytest.mark.parametrize("matrix", [[[1, 2], [2, 1]], [[1, 1], [1, 1]], [[-1, 0], [0, -1]]])
def test_a_matrix_that_is_not_positive_definite_gives_nan(name, matrix):
    assert np.isnan(apply(name, matrix)).all()


@pytest.mark.parametrize(
    ("left", "right"),
    [((2, 3), (3, 4)), ((2, 3), (3,)), ((3,), (3, 4)), ((3,), (3,)), ((3, 1), (1, 2)), ((1, 3), (3, 2))],
)
def test_matrix_products_drop_extents_of_one(left, right):
    a, b = random(*left), random(*right)
    assert_allclose(apply("matmul", a, b), np.squeeze(a @ b), strict=True)


@pytest.mark.parametrize(
    ("name", "shapes", "message"),
    [
        ("inprod", [(3,), (4,)], "same size, not 3 and 4"),
        ("inprod", [(2, 3), (3, 2)], "not 2 by 3 and 3 by 2"),
        ("inverse", [(2, 3)], "must be square"),
        ("logdet", [(4,)], "argument 1 must be a matrix, but it is a vector"),
        ("matmul", [(2, 3), (2,)], "2 by 3 and 2 cannot be multiplied"),
        ("matmul", [(2, 2, 2), (2,)], "cannot be multiplied"),
        ("quadratic_form", [(3,), (2, 2)], "must be 3 by 3"),
        ("interp_lin_jags", [(), (3,), (2,)], "same size"),
        ("interp_lin_bugs", [(), (0,), (0,)], "empty"),
        ("sd", [(1,)], "at least 2"),
        ("ranked", [(3,)], "takes 2 arguments, not 1"),
    ],
)
def test_wrong_shapes_are_explained(name, shapes, message):
    with pytest.raises(ValueError, match=message):
        ARRAY_OPERATIONS[name].shape(*shapes)
