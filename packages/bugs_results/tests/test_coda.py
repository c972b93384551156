import numpy as np
import pytest
from bugs_results import ResultsError, write_coda

pytestmark = pytest.mark.filterwarnings("error")


def numbers(store, values):
    _, chain = write_coda(store(np.reshape(values, (1, 1, -1))))
    return [line.split("\t")[1].strip() for line in chain.read_text().splitlines()]


@pytest.mark.parametrize("shape", [(1, 1, 1), (3, 2, 40), (700, 2, 30), (2, 2, 9000)])
def test_the_files_hold_each_draw_where_the_index_says(store, shape):
    draws = np.random.default_rng(1).normal(size=shape)
    run = store(draws, 7, 3)
    index, *chains = write_coda(run)
    assert [path.name for path in (index, chains[0])] == ["CODAindex.txt", "CODAchain1.txt"]
    tables = np.array([np.loadtxt(path, delimiter="\t", ndmin=2) for path in chains])
    assert tables.shape == (shape[1], shape[0] * shape[2], 2)
    for line, label, expected in zip(index.read_text().splitlines(), run.labels, draws, strict=True):
        name, first, last = line.split("\t")
        block = tables[:, int(first) - 1 : int(last)]
        assert name == label
        assert np.all(block[..., 0] == np.arange(7, 7 + 3 * shape[2], 3))
        np.testing.assert_allclose(block[..., 1], expected, rtol=5e-8)


def test_numbers_are_printed_as_printf_prints_them(store):
    rng, powers = np.random.default_rng(2), 10.0 ** np.arange(-98, 99)
    edges = [0, 1, -1, 99_999_999, 9.99999994, 9.99999996, *powers, *np.nextafter(powers, 0)]
    values = [*edges, *(rng.normal(size=20_000) * 10 ** rng.uniform(-90, 90, 20_000))]
    assert numbers(store, values) == [f"{value:.7e}" for value in values]


def test_every_size_of_double_keeps_eight_digits(store):
    anything = np.frombuffer(np.random.default_rng(3).bytes(160_000))
    values = [5e-324, -2.5e-310, 1.7976931348623157e308, 9.99999999e99, *anything[np.isfinite(anything)]]
    assert list(map(float, numbers(store, values))) == [float(f"{value:.7e}") for value in values]


def test_non_finite_draws_are_spelt_as_r_reads_them(store):
    assert numbers(store, [np.nan, 2, np.inf, -np.inf]) == ["NaN", "2.0000000e+00", "Inf", "-Inf"]


def test_existing_files_are_replaced_only_when_asked(store, tmp_path):
    run, mine = store(np.ones((1, 2, 1))), tmp_path / "fitCODAchain2.txt"
    mine.write_text("mine")
    with pytest.raises(ResultsError, match="already exists"):
        write_coda(run, tmp_path, "fit")
    assert (mine.read_text(), list(tmp_path.glob("fit*"))) == ("mine", [mine])
    write_coda(run, tmp_path, "fit", overwrite=True)
    assert mine.read_text() == "1\t 1.0000000e+00\n"


def test_a_failure_leaves_no_file_that_looks_whole(store):
    run = store(np.ones((1, 2, 9)))
    (run.folder / "chain2.draws").write_bytes(b"")
    with pytest.raises(ResultsError, match="shorter"):
        write_coda(run)
    assert not list(run.folder.glob("CODA*"))
