import runpy
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from bugs_schedule import default_schedule, paper_schedule

EXAMPLE = Path(__file__).parents[3] / "examples" / "scheduler_gibbs" / "gibbs.py"


@pytest.fixture(scope="module")
def gibbs():
    return SimpleNamespace(**runpy.run_path(str(EXAMPLE)))


def test_the_example_prints_the_exact_posterior(gibbs, capsys):
    gibbs.main()
    schedule, table = capsys.readouterr().out.split("\n\n")
    assert (schedule.count("spread"), schedule.count("split")) == (2, 1)
    mean, sd, exact_mean, exact_sd = np.loadtxt(table.splitlines()[1:], usecols=range(1, 5), unpack=True)
    assert len(mean) == 13
    assert np.all(abs(mean - exact_mean) < 0.2 * exact_sd)
    np.testing.assert_allclose(sd, exact_sd, rtol=0.1)


@pytest.mark.parametrize("cores", [2, 3, 8])
@pytest.mark.parametrize(
    "policy",
    [paper_schedule, default_schedule, lambda dag, cores: default_schedule(dag, cores, always_split=True)],
)
def test_the_draws_do_not_depend_on_the_cores(gibbs, policy, cores):
    model = gibbs.Model()
    alone, shared = (gibbs.sample(model, policy(model.dag, count), 10) for count in (1, cores))
    assert np.all(np.diff(alone, axis=0) != 0)
    np.testing.assert_allclose(shared, alone, atol=1e-12)
