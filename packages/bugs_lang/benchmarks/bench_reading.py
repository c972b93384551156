"""Reading speed: pytest packages/bugs_lang/benchmarks/bench_reading.py"""

import numpy as np
import pytest
from bugs_lang import Source, parse_model, read_data

ROWS = 425_112
NAMES = ("region", "person", "source", "x1", "x2", "y")


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("tables")
    rng = np.random.default_rng(1)
    columns = [*(rng.integers(0, top, ROWS) for top in (8, 20_000, 2, 2, 2)), rng.normal(10, 1, ROWS)]
    table = np.column_stack(columns)
    header = " ".join(f"{name}[]" for name in NAMES)
    np.savetxt(folder / "rectangular", table, "%.8g", header=header, footer="END", comments="")
    np.savetxt(folder / "csv", table, "%.8g", ",", header=",".join(NAMES), comments="")
    vectors = {
        name: ", ".join(f"{value:.8g}" for value in column.tolist())
        for name, column in zip(NAMES, columns, strict=True)
    }
    (folder / "dump").write_text("".join(f"{name} <- c({text})\n" for name, text in vectors.items()))
    return folder


@pytest.mark.parametrize("form", ["rectangular", "csv", "dump"])
def test_large_table(benchmark, folder, form):
    assert benchmark(read_data, folder / form).values["y"].shape == (ROWS,)


def test_model_of_100_lines(benchmark):
    loop = "for (i in 1:N) {\n y[i] ~ dnorm(mu[i], tau)\n mu[i] <- a + b[g[i]] * (x[i, 1] - m) + exp(-c)\n}\n"
    assert len(benchmark(parse_model, Source("model", f"model {{\n{loop * 25}}}")).model_block) == 25
