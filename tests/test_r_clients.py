"""Replays what R2OpenBUGS and R2MultiBUGS write, and applies their rules for reading the results back."""

import itertools
import shlex
import shutil
import subprocess
import sys

import numpy as np
import pytest
from scipy import stats

MODEL = """model {
  for (i in 1:2) { for (j in 1:3) {
    Y[i, j] ~ dnorm(b[i, j], 4)
    b[i, j] ~ dnorm(0, 0.01)
  } }
  total <- sum(b[, ])
}"""
Y = np.array([[1.0, 2, 3], [4, np.nan, 6]])
DATA = "list(Y= structure(.Data= c(1.00000E+00, 2.00000E+00, 3.00000E+00, 4.00000E+00,          NA, "
DATA += "6.00000E+00), .Dim=c(2, 3)))\n"
INITS = "list(b= structure(.Data= c(" + ", ".join(["-1.00000E-01"] * 6) + "), .Dim=c(2, 3)))\n"
PARAMETERS, CHAINS, KEPT = ["total", "b", "deviance"], 3, 1500
PROGRAM = shlex.join([sys.executable, "-m", "parabugs"])


def call(client, folder, burnin=200, model=MODEL, restart=False):
    """What `bugs(..., n.thin = 2, saveExec = TRUE)` does, up to reading the results."""
    multi = client == "MultiBUGS"
    (folder / "model.txt").write_text(model)
    (folder / "data.txt").write_text(DATA)
    for chain in range(1, CHAINS + 1):
        (folder / f"inits{chain}.txt").write_text(INITS)
        (folder / f"CODAchain{chain}.txt").write_text(f"{client} did not run correctly.\n")
    lines = ["modelDisplay('log')"] * multi
    if restart:
        lines += [f"modelInternalize('{folder}/model.bug')", "samplesClear('*')", "summaryClear('*')"]
    else:
        lines += [f"modelCheck('{folder}/model.txt')", f"modelData('{folder}/data.txt')"]
        lines += [f"modelCompile({CHAINS})", "modelSetRN(1)"]
        lines += [f"modelInits('{folder}/inits{k}.txt',{k})" for k in range(1, CHAINS + 1)]
        lines += ["modelGenInits()", *["modelDistribute(0)", 'over.relax("yes")'] * multi]
    lines += [f"modelUpdate({burnin},2,{burnin})"]
    lines += [f"{kind}Set({name})" for kind in ("samples", "summary") for name in PARAMETERS]
    lines += ["dicSetS()" if multi else "dicSet()", f"modelUpdate({KEPT},2,{KEPT})"]
    lines += [f"samplesCoda('*', '{folder}//')", "summaryStats('*')", "dicStats()"]
    lines += [f"modelExternalize('{folder}/model.bug')"]
    lines += [f"modelSaveLog('{folder}/log.odc')", f"modelSaveLog('{folder}/log.txt')"] * multi
    (folder / "script.txt").write_text("\n".join([*lines, "modelQuit('y')\n"]))
    command = f"{PROGRAM} /PAR script.txt" if multi else f"{PROGRAM} < script.txt > log.txt"
    subprocess.run(
        command, shell=True, cwd=folder, stdin=subprocess.DEVNULL, capture_output=True, timeout=900
    )
    return "did not run correctly" not in (folder / "CODAchain1.txt").read_text()


def simulations(folder):
    """The first row of the index sets the length for all, and arrays are shaped by position alone."""
    index = [line.split() for line in (folder / "CODAindex.txt").read_text().splitlines()]
    kept = int(index[0][2]) - int(index[0][1]) + 1
    chains = [(folder / f"CODAchain{k}.txt").read_text().split()[1::2] for k in range(1, CHAINS + 1)]
    draws = (
        np.array(chains, float).reshape(CHAINS, len(index), kept).transpose(0, 2, 1).reshape(-1, len(index))
    )
    roots = np.array([label.partition("[")[0] for label, _, _ in index])
    return {name: draws[:, roots == name] for name in PARAMETERS}


def log_table(folder, title, skip):
    """It ends at the first line with another number of fields."""
    lines = (folder / "log.txt").read_text().splitlines()
    header, *rest = (line.split("\t") for line in lines[lines.index(title) + 1 :])
    rows = [row[skip:] for row in itertools.takewhile(lambda row: len(row) == len(header), rest)]
    assert len(rows) >= 2
    return header[skip + 1 :], {name: [float(cell) for cell in cells] for name, *cells in rows}


def check_results(folder):
    draws, seen = simulations(folder), ~np.isnan(Y)
    b = draws["b"].reshape(CHAINS * KEPT, 2, 3)
    np.testing.assert_allclose(b.mean(axis=0)[seen], Y[seen] * 4 / 4.01, atol=0.04)
    np.testing.assert_allclose(draws["total"][:, 0], b.sum(axis=(1, 2)), atol=1e-4)

    columns, summary = log_table(folder, "Summary statistics", 1)
    assert columns == ["mean", "median", "sd", "val2.5pc", "val97.5pc", "sample"]
    assert len(summary) == 8
    assert summary["b[2,1]"][::5] == pytest.approx([b[:, 1, 0].mean(), CHAINS * KEPT], abs=1e-3)

    _, rows = log_table(folder, "Deviance information", 0)
    dbar, _, dic, pd = list(rows.values())[-1]
    dhat = -2 * stats.norm.logpdf(Y, b.mean(axis=0), 0.5)[seen].sum()
    assert dbar == pytest.approx(draws["deviance"].mean(), abs=1e-3)
    assert (dic, pd) == pytest.approx((2 * dbar - dhat, dbar - dhat), abs=3e-3)
    assert pd == pytest.approx(5 * 4 / 4.01, abs=0.2)


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    folder = tmp_path_factory.mktemp("O'Neil (R)")
    assert call("OpenBUGS", folder)
    return folder


def test_r2openbugs(finished):
    check_results(finished)


def test_r2openbugs_restarts(finished, tmp_path):
    shutil.copy(finished / "model.bug", tmp_path)
    assert call("OpenBUGS", tmp_path, restart=True)
    check_results(tmp_path)
    assert (tmp_path / "CODAchain1.txt").read_text().split()[0] == str(200 + KEPT + 200 + 1)


def test_r2multibugs_with_no_burn_in_and_no_workers(tmp_path):
    assert call("MultiBUGS", tmp_path, burnin=0)
    check_results(tmp_path)


def test_a_failure_leaves_the_placeholder_and_explains_itself_in_the_log(tmp_path):
    assert not call("MultiBUGS", tmp_path, model=MODEL.replace("sum", "summ"))
    assert "model.txt:6:" in (tmp_path / "log.txt").read_text()


def test_coda_in_r_agrees_on_the_means(finished):
    if not shutil.which("Rscript"):
        pytest.skip("R is not installed")
    code = """if (!requireNamespace("coda", quietly = TRUE)) quit(status = 77)
    chains <- lapply(paste0("CODAchain", 1:3, ".txt"), coda::read.coda, "CODAindex.txt", quiet = TRUE)
    means <- summary(coda::mcmc.list(chains))$statistics[, "Mean"]
    cat(paste(names(means), means), sep = "\\n")"""
    done = subprocess.run(
        ["Rscript", "-"], input=code, cwd=finished, capture_output=True, text=True, timeout=300
    )
    if done.returncode == 77:
        pytest.skip("R's coda package is not installed (Debian: r-cran-coda)")
    assert done.returncode == 0, done.stderr
    means = {label: float(mean) for label, mean in map(str.split, done.stdout.splitlines())}
    ours = {label: row[0] for label, row in log_table(finished, "Summary statistics", 1)[1].items()}
    assert means == pytest.approx(ours, rel=1e-3)
