import io
import tracemalloc
import zipfile

import numpy as np
import pytest
from bugs_lang import BugsError, merge_data
from numpy.testing import assert_array_equal

NA = np.nan


def npz(**arrays):
    file = io.BytesIO()
    np.savez_compressed(file, **arrays)
    return file.getvalue()


@pytest.mark.parametrize(
    ("content", "dialect"),
    [
        ("list(Y = structure(.Data = c(1, 2, 3, 4, NA, 6), .\nDim = c(2, 3)))", "bugs"),
        ("list(Y = structure(c(1L, 4L, 2L, NA, 3L, 6L), dim = 2:3))", None),
        ('structure(list(structure(c(1, 4, 2, NA, 3, 6), .Dim = c(2L, 3L))), .Names = "Y")', None),
        ('"Y" <-\nstructure(.Data = c(1, 4, 2, NA_real_, 3, 6), .Dim = as.integer(c(2, 3)))', "jags"),
        ("Y = matrix(c(1:4, NA, 6), 2, byrow = TRUE);", "jags"),
        ("d <- list(Y = array(c(1, 4, 2, NA, 3, 6), c(2, 3)))", None),
        ("list(Y = structure(list(a = c(1, 4), b = c(2, NA), c = c(3, 6)), row.names = c(NA, -2L)))", "bugs"),
        ("# note\nY[,1] Y[ , 3]\tY[,2]\n\t1 3 2 # note\n\n4 6 NA\nEND\n", "bugs"),
        ("Y[,1] Y[,2]\nY[,3]\n1 2\n3\n4 NA\n6\nEND", "bugs"),
        ("Y[1,] Y[2,]\n1 4\n2 NA\n3 6", "bugs"),
        ("Y[,1]\n1\n4\nEND\nY[,2] Y[,3]\n2 3\nNA 6\nEND", "bugs"),
        ("Y[,1],Y[,2],Y[,3]\n1,2,3\n4,,6\n", None),
        ('"","Y[,1]","Y[,2]","Y[,3]"\n"1",1,2,3\n"2",4,NA,6\n', None),
        ('"Y[,1]" "Y[,2]" "Y[,3]"\n"1" 1 2 3\n"2" 4 NA 6\n', None),
        ("Counts, 2020;;\n\nY[,1];Y[,2];Y[,3]\n1,0;2;3\n4;#N/A;6,00\n;;\n", None),
        ('{"Y": [[1, 2, 3], [4, null, "6"]]}', None),
        (npz(Y=np.asfortranarray([[1, 2, 3], [4, NA, 6]], np.float32)), None),
    ],
)
def test_every_format_gives_the_same_matrix(read, content, dialect):
    data = read(content)
    assert list(data.values) == ["Y"]
    assert_array_equal(data.values["Y"], np.array([[1, 2, 3], [4, NA, 6]]), strict=True)
    assert data.values["Y"].flags.c_contiguous
    assert data.dialect == dialect


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("5", 5.0),
        ("c(5)", [5.0]),
        ("c(1.00000E+01,   NA, -.5, - 2, Inf)", [10, NA, -0.5, -2, np.inf]),
        ("c(TRUE, FALSE, T)", [1.0, 0, 1]),
        ("c(a = 1, b = 2)", [1.0, 2]),
        ("c(3:1, # note\n rep(0:1, each = 2), rep(7, 2))", [3.0, 2, 1, 0, 0, 1, 1, 7, 7]),
        ("c(1, 99999999999999999999)", [1, 1e20]),
        ("integer(0)", []),
        ('structure(2:1, levels = c("a", "b"), class = "factor")', [2.0, 1]),
    ],
)
def test_r_values(read, text, expected):
    assert_array_equal(read(f"list(x = {text})").values["x"], np.array(expected), strict=True)


@pytest.mark.parametrize(
    "text",
    [
        'site,x\n"Wood, north\nedge",1.5\n#12,NA\nC,1234\n',
        "sep=;\nsite;x\nA;1,5\nB;\nC;1234\n",
        "Survey of birds\nsite\tx\nA\t1,5\nB\tn/a\nC\t1234\n",
        "Birds, by site\nsite,x\nA,1.5\n# a note, this\nB,.\nC,1234\n",
        '[{"site": "A", "x": 1.5}, {"site": "B"}, {"site": "C", "x": 1234}]',
        'site <- c("A", "B", "C")\nx <- c(1.5, NA, 1234)\n".RNG.name" <- "base::Super-Duper"\n.RNG.seed <- 1',
        npz(site=np.array(["A", None], object), x=np.array([1.5, NA, 1234])),
    ],
)
def test_text_is_set_aside(read, text):
    data = read(text)
    assert (list(data.values), list(data.unreadable)) == (["x"], ["site"])
    assert_array_equal(data.values["x"], [1.5, NA, 1234])


@pytest.mark.parametrize(
    ("text", "marked", "cause"),
    [
        ('x,y\n"1,234",1\n5,2\n', "1,234", "decimals or thousands"),
        ("x;y\n1.234;1,5\n5;2\n", "1.234", "decimals or thousands"),
        ("x,y\n#DIV/0!,1\n5,2\n", "#DIV/0!", "not a number"),
        ("x,x\n1,2\n", "x", "twice"),
        ('{"x": [[1, 2], [3]]}', '"x"', "differ in length"),
    ],
)
def test_doubtful_columns_are_not_guessed(read, text, marked, cause):
    error = read(text).unreadable["x"]
    assert error.span.text == marked
    assert cause in error.message


@pytest.mark.parametrize(
    ("text", "notice"),
    [
        ("site,x\nA,1\nB,2\nTotal,3\n", ":4:1: the last row"),
        ("x,y\n1,2\n,\n3,4\n", ":3:1: empty rows"),
        ("list(a = 1)\nlist(b = 2)", "2 lists"),
        ("d <- list(Y = structure(.Data = 1:4, .Dim = c(2, 2)))", "column by column"),
    ],
)
def test_notices(read, text, notice):
    assert [notice in given for given in read(text).notices] == [True]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "empty"),
        ("model { y ~ dexp(1) }", "looks like a model"),
        ("list(a = c(1, 2, b = 3)", r":1:10: .*'c\(' is never closed"),
        ("list(a = c(1 2))", ":1:14: .*expected ','"),
        ("list(a = c(1,, 2))", ":1:14: .*expected a value"),
        ("list(a = 1,5)", "has no name"),
        ("list(a = 1, a = 2)", "given twice"),
        ("list(list(a = 1), list(a = 2))", "each chain"),
        ("Data\nlist(a = 1)\n# Initial values\nlist(b = 2)", "both data and initial values"),
        ("list(Y = structure(.Data = c(1, 2, 3), .Dim = c(2, 2)))", "need 4 values, but there are 3"),
        ("list(Y = structure(.Data = 1:4, .dim = c(2, 2)))", "did you mean '.Dim'"),
        ("a <- 1/3", "no arithmetic"),
        ("a <- system('ls')", "cannot call 'system'"),
        ("x[] y[]\n1 2\n3\n4\nEND", ":3:1: .*has 1 value,"),
        ("x[] y[]\n1 a\nEND", ":2:3: .*not a number"),
        ("Y[,0]\n1\nEND", "cannot read the heading"),
        ("x,y\n1,2\n3,4,5\n", ":3:1: .*has 3 cells"),
        ("x\n1\n\n2\n", "row is empty"),
        ("1,2\n3,4\n", "column names"),
        ('{"a": [1, 2,]}', "not valid JSON"),
        (npz(a=np.arange(9))[:-30], "damaged"),
        ("a <- 1:1e12", "limit"),
        ("a <- matrix(0, 1e6, 1e6)", "limit"),
        ("Y[,999999999]\n1\nEND", "limit"),
        pytest.param("a <- " + "c(" * 5000, "limit of 100 levels", id="deep R"),
        pytest.param('{"a": ' + "[" * 100_000, "too deeply", id="deep JSON"),
    ],
)
def test_mistakes(read, text, cause):
    with pytest.raises(BugsError, match=cause):
        read(text)


def test_an_archive_that_claims_a_huge_array_is_refused(read):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w") as archive, archive.open("a.npy", "w") as member:
        np.lib.format.write_array_header_1_0(
            member, {"descr": "<f8", "fortran_order": False, "shape": (10**12,)}
        )
    with pytest.raises(BugsError, match="limit"):
        read(file.getvalue())


def test_merging(read):
    first, second = read("list(N = 2)\nY[,1]\n1\n2\nEND", "a.txt"), read("Y[,2]\n3\nNA\n5\nEND", "b.txt")
    merged = merge_data([first, second])
    assert_array_equal(merged.values["Y"], [[1, 3], [2, NA], [NA, 5]])
    assert (merged.dialect, merged.spans["N"].text) == ("bugs", "N")
    assert merge_data([first, read("z <- 1")]).dialect is None
    assert merge_data([]).values == {}
    with pytest.raises(
        BugsError, match=r"c.txt:1:1: error: 'Y\[3,2\]' is given twice: here and at .*b.txt:1:1"
    ):
        merge_data([first, second, read("Y[,2]\nNA\n4\n5\nEND", "c.txt")])
    with pytest.raises(BugsError, match="with 1 dimension here, and with 2"):
        merge_data([first, read("Y <- c(NA, 1)")])


@pytest.mark.parametrize("form", ["x <- c(0, {})", "x[] y[]\n0 0.5\n{}\nEND", "x,y\n0,0.5\n{}\n"])
def test_long_files_are_exact_and_lean(read, form):
    x = np.arange(200_000.0)
    x[[40_000, 90_000]] = 0.25, NA
    separator = ", " if "c(" in form else " 0.5\n" if "END" in form else ",0.5\n"
    body = separator.join(f"{value:g}" for value in x[1:]).replace("nan", "NA")
    content = form.format(body if "c(" in form else body + separator).encode()
    tracemalloc.start()
    data = read(content)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert_array_equal(data.values["x"], x)
    # A Python float for each number would take 32 bytes more.
    assert peak < len(content) + 24 * x.size * len(data.values)
    with pytest.raises(BugsError) as caught:
        raise read(content.replace(b"199998", b"19999x")).unreadable["x"]
    assert caught.value.span.text == "19999x"
