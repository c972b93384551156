"""The Python API, checked against a model whose posterior has a closed form."""

import os
import subprocess
import sys
import threading

import numpy as np
import pandas as pd
import parabugs
import pytest
from bugs_results import open_run
from scipy import stats

pytestmark = pytest.mark.filterwarnings("ignore::parabugs.ConvergenceWarning")

TEXT = """model {
  for (i in 1:N) { y[i] ~ dnorm(mu, 4) }
  mu ~ dnorm(0, 0.5)
  for (i in 1:2) { for (j in 1:3) { grid[i, j] <- mu + 10 * i + j } }
}"""
Y = np.array([1.2, 0.4, 2.1, 1.7, 0.9])
PRECISION = 0.5 + 4 * len(Y)
MEAN = 4 * Y.sum() / PRECISION
SHORT = {"burnin": 20, "cores": 1}


@pytest.fixture(scope="module")
def model():
    return parabugs.Model(TEXT, [pd.DataFrame({"y": Y, "site": list("abcde")}), {"N": len(Y)}])


@pytest.fixture(scope="module")
def fit(model):
    return model.sample(4000, monitor=["mu", "grid"], criteria=True, log_likelihood=True, **SHORT)


def test_draws_by_name(fit):
    assert {name: draws.shape for name, draws in fit.items()} == {"mu": (2, 4000), "grid": (2, 4000, 2, 3)}
    assert stats.kstest(fit["mu"].ravel(), "norm", (MEAN, PRECISION**-0.5)).pvalue > 1e-3
    np.testing.assert_allclose(fit["grid"], fit["mu"][..., None, None] + [[11, 12, 13], [21, 22, 23]])
    np.testing.assert_array_equal(fit["grid[2, 1]"], fit["grid"][:, :, 1, 0])
    with pytest.raises(KeyError, match="did you mean 'grid'"):
        fit["gird"]
    with pytest.raises(ValueError, match="read-only"):
        fit["grid"][0] = 0


def test_summary_frame(fit):
    summary = fit.summary()
    assert list(summary.index[:3]) == ["mu", "grid[1,1]", "grid[1,2]"]
    row, draws = summary.loc["mu"], fit["mu"].ravel()
    assert (row["mean"], row["sd"]) == pytest.approx((draws.mean(), draws.std()))
    assert row["val97.5pc"] == np.sort(draws)[7800]
    assert "grid[2,3]" in repr(fit)


def test_dic_has_its_closed_form(fit):
    total = fit.criteria().loc["total"]
    assert total["Dhat"] == pytest.approx(-2 * stats.norm.logpdf(Y, fit["mu"].mean(), 0.5).sum())
    assert total["pD"] == pytest.approx(4 * len(Y) / PRECISION, abs=0.06)
    assert total["DIC"] == pytest.approx(total["Dhat"] + 2 * total["pD"])


@pytest.mark.filterwarnings("ignore")
def test_arviz_data(fit):
    import arviz

    data = fit.to_arviz()
    np.testing.assert_array_equal(data.observed_data["y"], Y)
    np.testing.assert_array_equal(data.posterior["grid"].sel(grid_dim_0=2, grid_dim_1=1), fit["grid[2,1]"])
    np.testing.assert_allclose(data.log_likelihood["y"], stats.norm.logpdf(Y, fit["mu"][..., None], 0.5))
    assert fit.summary().loc["mu", "ESS_bulk"] == pytest.approx(float(arviz.ess(data)["mu"]))
    assert arviz.loo(data).n_data_points == len(Y)
    if hasattr(arviz, "waic"):
        assert fit.criteria().loc["total", "WAIC"] == pytest.approx(-2 * arviz.waic(data).elpd_waic)


@pytest.mark.filterwarnings("ignore")
def test_missing_data_are_imputed_and_have_no_likelihood():
    model = parabugs.Model(TEXT, {"y": [1.0, None, 3.0], "N": 3})
    fit = model.sample(30, monitor=["mu", "y[2]"], log_likelihood=True, **SHORT)
    assert np.isnan(fit["y"][..., 0]).all()
    assert fit["y"][..., 1].std() > 0.1
    terms = fit.to_arviz().log_likelihood["y"]
    assert list(terms["y_node"].values) == ["y[1]", "y[3]"]
    np.testing.assert_allclose(terms, stats.norm.logpdf([1, 3], fit["mu"][..., None], 0.5))


def test_carrying_on_is_the_same_chain():
    text = "model { for (i in 1:3) { y[i] ~ dt(m, 1, 3) }\n m ~ dlogis(0, 1)\n twice <- 2 * m }"
    model = parabugs.Model(text, {"y": [0.3, 1.9, -0.4]})
    whole = model.sample(60, thin=2, monitor="m", seed=5, **SHORT)["m"]
    first = model.sample(25, thin=2, monitor="m", seed=5, **SHORT)
    for _ in range(2):  # a fit is not used up
        more = first.sample(35, monitor=["twice", "deviance"])
        assert list(more) == ["twice", "deviance"]
        np.testing.assert_allclose(np.hstack([first["m"], more["twice"] / 2]), whole)
    assert not np.allclose(model.sample(60, thin=2, monitor="m", seed=6, **SHORT)["m"], whole)


def test_each_chain_starts_from_its_inits():
    text = "model { a ~ dnorm(0, 1.0E-6)\n b ~ dnorm(a, 1.0E6)\n y ~ dt(abs(b), 100, 100) }"
    fit = parabugs.Model(text, {"y": 50}).sample(
        5, burnin=0, cores=1, inits=[{"a": x, "b": x} for x in (-50, 50, -50)]
    )
    assert np.sign(fit["b"][:, -1]).tolist() == [-1, 1, -1]


def test_a_saved_fit_is_a_run_folder(fit, tmp_path):
    fit.save(tmp_path / "run", coda=True)
    run = open_run(tmp_path / "run")
    np.testing.assert_array_equal(run.draws("grid[1,3]"), fit["grid[1,3]"])
    assert run.first_iteration == 21
    assert (tmp_path / "run" / "CODAindex.txt").read_text().startswith("mu\t1\t4000\n")
    with pytest.raises(parabugs.UsageError, match="overwrite=True"):
        fit.save(tmp_path / "run")
    fit.save(tmp_path / "run", overwrite=True)


def test_a_mistake_in_the_model_has_its_place(tmp_path):
    path = tmp_path / "m.bug"
    path.write_text(TEXT.replace("dnorm(0,", "dnrom(0,"))
    with pytest.raises(parabugs.ModelError, match="did you mean 'dnorm'") as caught:
        parabugs.Model.from_file(path, {"y": Y, "N": 5}).sample()
    assert (caught.value.file, caught.value.line) == (str(path), 3)
    with pytest.raises(parabugs.UsageError, match="from_file"):
        parabugs.Model(str(path))
    with pytest.raises(parabugs.DataError, match="does not exist"):
        parabugs.Model(TEXT, tmp_path / "absent.txt")
    with pytest.raises(parabugs.ModelError, match="holds text"):
        parabugs.Model(TEXT, {"y": ["a"], "N": 1}).sample()


@pytest.mark.parametrize(
    ("options", "kind", "message"),
    [
        ({"samples": 0}, parabugs.UsageError, "samples must be"),
        ({"burnin": 1.5}, parabugs.UsageError, "burnin must be"),
        ({"cores": "2"}, parabugs.UsageError, "cores must be"),
        ({"monitor": []}, parabugs.UsageError, "monitor must be"),
        ({"inits": [{}, {}], "chains": 3}, parabugs.UsageError, "list of 2"),
        ({"samples": 2e9, "chains": 50, "monitor": "grid"}, parabugs.UsageError, "memory"),
        ({"monitor": "nu"}, parabugs.ModelError, "no such node"),
        ({"inits": {"mu": [1, 2]}}, parabugs.ModelError, "initial value of 'mu'"),
        ({"inits": 3}, parabugs.DataError, "expected a dictionary"),
    ],
)
def test_errors_are_typed(model, options, kind, message):
    with pytest.raises(kind, match=message):
        model.sample(**options)


def test_warnings_point_at_the_callers_line():
    model = parabugs.Model(TEXT, {"y": Y, "N": 5, "spare": 1})
    with pytest.warns(UserWarning) as caught:
        fit = model.sample(20, **SHORT)
    assert [w.category for w in caught] == [parabugs.ModelWarning, parabugs.ConvergenceWarning]
    assert {w.filename for w in caught} == {__file__}
    with pytest.raises(parabugs.UsageError, match="criteria=True"):
        fit.criteria()


def test_a_lost_worker_is_a_sampling_error(model):
    import psutil

    others = set(psutil.Process().children())
    timer = threading.Timer(0.5, lambda: [w.kill() for w in set(psutil.Process().children()) - others])
    timer.start()
    with pytest.raises(parabugs.SamplingError, match="killed"):
        model.sample(10, burnin=2e9, cores=2)
    timer.join()


def python(code, tmp_path):
    (tmp_path / "user.py").write_text(code)
    done = subprocess.run(
        [sys.executable, "user.py"], cwd=tmp_path, capture_output=True, text=True, timeout=900
    )
    assert done.returncode == 0, done.stderr
    return done.stdout


def test_importing_is_light(tmp_path):
    code = "import sys, parabugs\nprint({'numpy', 'numba', 'mpi4py', 'pandas'} & set(sys.modules))"
    assert python(code, tmp_path) == "set()\n"


def test_a_fit_that_compiles_nothing_leaves_the_slow_libraries_out(fit, tmp_path):
    code = f"""import sys, parabugs
parabugs.Model({TEXT!r}, {{"y": {Y.tolist()}, "N": {len(Y)}}}).sample(20, burnin=20, cores=1, progress=False)
print({{'numba', 'mpi4py', 'tqdm'}} & set(sys.modules))"""
    assert python(code, tmp_path) == "set()\n"


def test_a_script_needs_no_main_guard_to_split_a_chain(fit, tmp_path):
    code = f"""import parabugs
print("top")
model = parabugs.Model({TEXT!r}, {{"y": {Y.tolist()}, "N": 5}})
print(model.sample(4000, burnin=20, chains=1, cores=2)["mu"][0, -1])"""
    top, last = python(code, tmp_path).split()
    assert (top, float(last)) == ("top", pytest.approx(fit["mu"][0, -1]))


def test_a_jupyter_kernel_fits_on_two_cores(fit, tmp_path, monkeypatch):
    import psutil
    from jupyter_client.manager import start_new_kernel

    for name in ("JUPYTER_DATA_DIR", "JUPYTER_RUNTIME_DIR", "IPYTHONDIR"):
        monkeypatch.setenv(name, str(tmp_path))
    cells = [
        f"import parabugs\nmodel = parabugs.Model({TEXT!r}, {{'y': {Y.tolist()}, 'N': 5}})",
        "fit = model.sample(3000, burnin=20, cores=2)\nfit",
        "float(fit.sample(1000)['mu'][1, -1])",
    ]
    manager, client = start_new_kernel(startup_timeout=300, cwd=str(tmp_path))
    messages = []
    try:
        for cell in cells:
            reply = client.execute_interactive(cell, timeout=900, output_hook=messages.append)
            assert reply["content"]["status"] == "ok", reply["content"]
        assert psutil.Process(manager.provisioner.pid).children(recursive=True) == []
    finally:
        client.stop_channels()
        manager.shutdown_kernel(now=True)
    table, last = (m["content"]["data"]["text/plain"] for m in messages if m["msg_type"] == "execute_result")
    assert table.split()[:2] == ["node", "mean"]
    assert float(last) == pytest.approx(fit["mu"][1, -1])


@pytest.mark.skipif(os.name == "nt", reason="it counts file descriptors")
def test_fifty_fits_leave_nothing_behind(tmp_path):
    """Keeping just the data and draws of each fit would add 12 MB."""
    code = f"""import gc, numpy, parabugs, psutil
me, y = psutil.Process(), numpy.linspace(0, 1, 40_000)
for k in range(50):
    model = parabugs.Model({TEXT!r}, {{"y": y, "N": len(y)}})
    model.sample(1000, burnin=10, monitor="grid", seed=k, cores=2 if k == 30 else 1)
    gc.collect()
    print(me.memory_info().rss, me.num_fds(), me.num_threads(), len(me.children(recursive=True)))"""
    memory, files, threads, children = np.loadtxt(python(code, tmp_path).splitlines()).T
    assert len(children) == 50 and not children.any()
    assert (files[-1], threads[-1]) == (files[10], threads[10])
    assert np.median(memory[40:]) - np.median(memory[10:20]) < 6e6
