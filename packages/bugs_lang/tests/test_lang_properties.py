import json
import math
import operator
import re
from functools import reduce

import numpy as np
import pytest
from bugs_lang import BugsError, Source, parse_model
from bugs_lang.syntax import Number
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays
from numpy.testing import assert_array_equal

seeded = settings(derandomize=True, deadline=None, database=None, max_examples=200)

MODELS = (
    "var y[N]; data { z = 2^3 } model { for (i in 1:N-1) { y[i] ~ dt(m[i, ], 1, 2) T(0, ) }\n log(a) <- -b }",
    "m <- function() { if (a) { y ~ dflat() %_% I(, 1) } # note\n }",
    'cat("model { /* a */ y <- !a && b < 1.0E-3 }")',
)
DATA = (
    "list(N = 2, x = c(1, NA), Y = structure(.Data = c(1, 2), .Dim = c(1, 2)))",
    '"x" <- rep(1:3, 2)\nY <- matrix(0, 2, 2)\nz <- structure(list(a = 1L), names = "a")\nw <- integer(0)',
    "x[] Y[,1] Y[,2]\n1 2 3\n4 NA 6\nEND\n",
    'title\nsite;x;"Y[,1]"\nA;1,5;2\nB;;3\n',
    "x,y\n1,2.5\n3,4\n",
    '{"x": [[1, null], [2, 3]], "y": "a"}',
)
PIECES = [
    *"()[]{},;:~=-+.\"'#\n\t 019eLx\u00e9\u00b2\u00ad",
    "<-",
    "NA",
    "Inf",
    "c(",
    "list(",
    "END",
    "1e999",
]
OPERATORS = {"*": operator.mul, "/": operator.truediv}


@st.composite
def damaged(draw, samples):
    tokens = re.findall(r"\w+|\W", draw(st.sampled_from(samples)))
    for _ in range(draw(st.integers(1, 4))):
        at = draw(st.integers(0, len(tokens)))
        tokens[at : at + draw(st.integers(0, 3))] = draw(st.lists(st.sampled_from(PIECES), max_size=2))
    return "".join(tokens)


def check_error(error):
    assert "error: " in str(error)
    assert error.span is None or 0 <= error.span.start <= error.span.end <= len(error.span.source.text)


@seeded
@given(damaged(MODELS) | st.text())
def test_any_model_gives_a_tree_or_a_clear_error(text):
    try:
        program = parse_model(Source("m", text))
    except BugsError as error:
        check_error(error)
    else:
        assert all(statement.span.text.strip() for statement in program.model_block)


@settings(seeded, max_examples=600)
@given(text=damaged(DATA) | st.text(st.characters(codec="utf-8")) | st.binary())
def test_any_data_give_arrays_or_a_clear_error(read, text):
    try:
        data = read(text)
    except BugsError as error:
        check_error(error)
    else:
        assert all(array.dtype == np.float64 and array.flags.c_contiguous for array in data.values.values())
        assert data.spans.keys() == data.values.keys() | data.unreadable.keys()


def evaluate(node):
    if isinstance(node, Number):
        return node.value
    values = [evaluate(argument) for argument in node.arguments]
    return (
        -values[0] if node.function == "neg" else reduce(OPERATORS.get(node.function, operator.add), values)
    )


@settings(seeded, max_examples=30)
@given(st.randoms(use_true_random=False), st.sampled_from([3, 20, 300]), st.sampled_from(["*/", "*/+-"]))
def test_long_runs_keep_their_value(random, length, symbols):
    text, terms = "2", [2.0]
    for _ in range(length):
        symbol, number = random.choice(symbols), random.choice([0.5, 1.25, -2.0])
        text += f" {symbol} {number}"
        if symbol in OPERATORS:
            terms[-1] = OPERATORS[symbol](terms[-1], number)
        else:
            terms.append(number if symbol == "+" else -number)
    tree = parse_model(Source("m", f"model {{ y <- {text} }}")).model_block[0].value
    assert evaluate(tree) == pytest.approx(sum(terms), rel=0, abs=1e-12 * sum(map(abs, terms)))


def written(array):
    def cells(values):
        return ["NA" if math.isnan(value) else repr(value).removesuffix(".0") for value in values.tolist()]

    size = f"c({', '.join(map(str, array.shape))})"
    by_row, by_column = (f"c({', '.join(cells(array.ravel(order)))})" for order in "CF")
    yield f"list(Y = structure(.Data = {by_row}, .Dim = {size}))"
    yield f"list(Y = structure({by_column}, dim = {size}))"
    yield f"`Y` <- structure({by_column}, .Dim = {size})"
    yield json.dumps({"Y": array.tolist()})
    header = [f"Y[{''.join(f',{i + 1}' for i in index)}]" for index in np.ndindex(array.shape[1:])]
    rows = [header, *map(cells, array.reshape(len(array), -1))]
    for delimiter in " ,;":
        yield "\n".join(delimiter.join(row) for row in rows)
    if len(header) > 1:
        yield "\n".join(";".join(row).replace(".", ",") for row in rows)


@settings(seeded, max_examples=60)
@given(
    array=arrays(np.float64, array_shapes(max_dims=3, max_side=4), elements=st.floats(allow_infinity=False))
)
def test_arrays_survive_every_format(read, array):
    for text in written(array):
        assert_array_equal(read(text).values["Y"], array, strict=True, err_msg=text)
