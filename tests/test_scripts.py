"""BUGS scripts. Most run in this process, for speed; the three ways to start one run as programs."""

import argparse
import errno
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from bugs_driver import Driver, RunError
from bugs_driver.internal import available_cores, explain
from bugs_lang import BugsError, read_data
from bugs_results import plots
from parabugs.script import runner
from parabugs.script.command_table import COMMANDS
from scipy import stats

MODEL = """model {
  for (i in 1:3) { y[i] ~ dnorm(theta[i], 4)
                   theta[i] ~ dnorm(mu, 1) }
  mu ~ dnorm(0, 0.01)
  big <- 1000 + mu
}"""
START = "modelCheck('model.txt')\nmodelData('data.txt')\nmodelCompile(2)\n"
BURNT = START + "modelGenInits()\nmodelUpdate(10)\n"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("model.txt").write_text(MODEL)
    Path("data.txt").write_text("list(y = c(5, -5, 0))")
    Path("whole.txt").write_text("list(mu = 1, theta = c(1, 2, 3))")
    Path("part.txt").write_text("list(mu = 7, theta = c(NA, 8, 9))")


@pytest.fixture
def run(capsys):
    def call(text):
        Path("script.txt").write_text(text)
        runner.run(argparse.Namespace(file="script.txt", quiet=False))
        return capsys.readouterr()

    return call


def table(log, title):
    header, *rest = (line.strip("\t").split("\t") for line in log.split(title + "\n")[-1].splitlines())
    rows = rest[: next((k for k, row in enumerate(rest) if len(row) == 1), None)]
    return {name: dict(zip(header, map(float, cells), strict=True)) for name, *cells in rows}


def coda(stem, chain=1):
    lines = np.loadtxt(f"{stem}CODAchain{chain}.txt")
    index = map(str.split, Path(f"{stem}CODAindex.txt").read_text().splitlines())
    return {label: lines[int(first) - 1 : int(last)] for label, first, last in index}


@pytest.mark.parametrize("words", [["script", "s.txt"], ["/PAR", "s.txt", "/HEADLESS"], []])
def test_three_ways_to_start(words, tmp_path):
    (tmp_path / "else").mkdir()
    script = f'modelSetWD("{tmp_path}/")\n{START}modelInits("part.txt")\nmodelInits("whole.txt")\n'
    script += "modelGenInits()\nmodelDistribute(1)\nmodelUpdate(100)\nsamplesSet(mu)\nmodelUpdate(2000)\n"
    script += 'samplesStats("*")\nsamplesDensity("*")\nmodelSaveLog("log.txt")\nmodelQuit("yes")\nnever()'
    (tmp_path / "else" / "s.txt").write_text(script)
    done = subprocess.run(
        [sys.executable, "-m", "parabugs", *words],
        input="" if words else script,
        cwd=tmp_path / "else",
        capture_output=True,
        text=True,
        timeout=900,
    )
    assert done.returncode == 0, done.stderr
    assert re.sub(r"\d+ s\b", "T s", done.stdout).splitlines()[:13] == [
        "model is syntactically correct",
        "data loaded",
        "model compiled in T s",
        "initial values loaded but chain contains uninitialized variables",
        "initial values loaded and chain initialized but another chain contains uninitialized variables",
        "initial values generated, model initialized",
        "model distributed",
        "model is updating",
        "100 updates took T s",
        "monitor set",
        "model is updating",
        "2000 updates took T s",
        "Node statistics",
    ]
    mu = table(done.stdout, "Node statistics")["mu"]
    assert (mu["start"], mu["sample"]) == (101, 4000)
    assert (mu["mean"], mu["sd"]) == pytest.approx((0, (0.01 + 3 / 1.25) ** -0.5), abs=0.05)
    assert Path("log.txt").read_text() == done.stdout
    assert "<svg" in Path("density.svg").read_text()


def test_a_failure_gives_its_line_and_status_and_reaches_the_logs():
    Path("s.txt").write_text(START + "modelInits('absent.txt')\nmodelSaveLog('saved.txt')")
    with open("s.txt") as script, open("log.txt", "w") as log:
        words = [sys.executable, "-m", "parabugs"]
        done = subprocess.run(words, stdin=script, stdout=log, stderr=subprocess.PIPE, text=True, timeout=900)
    assert done.returncode == 2
    for text in (done.stderr, Path("log.txt").read_text(), Path("saved.txt").read_text()):
        assert "<stdin>:4:1: error: the file 'absent.txt' does not exist" in text


@pytest.mark.parametrize(
    ("text", "line", "message"),
    [
        ("modelCompile(2)", 1, "no model yet"),
        ("modelCheck('model.txt')\nmodelUpdate(1)", 2, "not been compiled"),
        ("modelCheck('data.txt')", 1, "model"),
        ("modelCheck('model.txt')\nmodelData('model.txt')", 2, "looks like a model"),
        ("modelSetWD('C:/examples/')", 1, "Windows path"),
        ("modelSetWD('absent')", 1, "no folder"),
        (START + "modelData('data.txt')", 4, "already been compiled"),
        (START + "modelInits('whole.txt', 3)", 4, "no chain 3"),
        (START + "modelUpdate(2000000000)\nsamplesSet(thetta)", 5, "did you mean 'theta'"),
        (START + "modelUpdate(2000000000)\nsamplesStat('*')", 5, "did you mean 'samplesStats'"),
        (BURNT + "samplesStats(mu)", 6, "no sample monitor"),
        (BURNT + "samplesSet(mu)\nsamplesStats(mu)", 7, "no draws"),
        (BURNT + "dicStats()", 6, "dicSet()"),
        (BURNT + "summaryStats('*')", 6, "summarySet"),
        (BURNT + "modelInits('whole.txt')", 6, "already started"),
        (BURNT + "modelSaveLog('model.txt')", 6, "would overwrite"),
        (BURNT + "modelSaveLog('absent/log.txt')", 6, "no folder"),
        (BURNT + "modelSaveLog('mine.bug')\nmodelExternalize('mine')", 7, "not a saved run"),
        (BURNT + "samplesSet(mu)\nsamplesClear('*')\nmodelUpdate(5)\nstats(*)", 9, "no sample monitor"),
        ("modelInternalize('absent')", 1, "absent.bug"),
    ],
)
def test_mistakes(run, text, line, message):
    with pytest.raises((BugsError, RunError)) as caught:
        run(text)
    error = explain(caught.value)
    assert error.status == 2
    assert f"script.txt:{line}:" in str(error) and message in str(error)
    assert Path("model.txt").read_text() == MODEL


def test_monitors_start_when_set_and_the_window_selects(run):
    out, _ = run(
        BURNT
        + "samplesSet(theta[3])\nmodelUpdate(20, 3)\nsamplesSet(theta)\nsamplesSet(mu)\nmodelUpdate(30)\n"
        "samplesClear(theta[1])\nsamplesCoda('*', 'all')\nsamplesBeg(21)\nsamplesEnd(50)\nsamplesThin(4)\n"
        "samplesFirstChain(2)\nsamplesCoda('*', 'some')\nsamplesOptionExcl(0)\nsamplesStats('*')"
    )
    whole, some, shown = coda("all", 2), coda("some"), table(out, "Node statistics")
    assert {label: (rows[0, 0], len(rows)) for label, rows in whole.items()} == {
        "mu": (31, 30),
        "theta[2]": (31, 30),
        "theta[3]": (11, 50),
    }
    np.testing.assert_array_equal(some["theta[3]"], whole["theta[3]"][12:40:4])
    np.testing.assert_array_equal(some["mu"], whole["mu"][:20:4])
    assert not Path("someCODAchain2.txt").exists()
    assert shown["theta[2]"]["mean"] == pytest.approx(some["theta[2]"][:, 1].mean(), rel=1e-3)
    assert [(row["start"], row["sample"]) for row in shown.values()] == [(31, 5), (31, 5), (23, 7)]
    assert "ESS" not in shown["mu"]


def test_thinning_persists_and_winbugs_names_mean_the_same(run):
    run(
        START
        + "modelSetRN(3)\nmodelInits('part.txt', 2)\nmodelUpdate(12)\nset(mu)\nupdate(30)\nsamplesCoda(*, a)"
    )
    out, _ = run(
        "display('log')\ncheck('model')\ndata('data')\nset.seed(3)\ncompile(2)\ninits(2, 'part.txt')\n"
        "gen.inits()\nthin.updater(3)\nupdate(4)\nset(mu)\ndic.set()\nupdate(10)\n"
        "coda(*, 'b')\nstats(*)\ndic.stats()\nquit()"
    )
    np.testing.assert_array_equal(np.loadtxt("b2.txt")[:, 1], coda("a", 2)["mu"][2::3, 1])
    assert Path("bIndex.txt").read_text() == "mu\t1\t10\n"
    assert "\tnode\tmean\tsd\tMC error\t2.5%\tmedian\t97.5%\tstart\tsample\n" in out
    assert "\tDbar\tDhat\tpD\tDIC\n" in out


@pytest.mark.parametrize(
    ("commands", "adapting"),
    [
        ("modelUpdate(5)\nmodelUpdate(4, 3)\nmodelUpdate(1)\nsummarySet(mu)\nmodelUpdate(9)", 20),
        ("modelUpdate(0)\ndicSet()\nmodelUpdate(9)", 0),
        ("modelUpdate(7)\nmodelCompile(1)\nmodelUpdate(0, 50)", 7),
    ],
)
def test_samplers_adapt_only_before_the_first_monitor(run, monkeypatch, commands, adapting):
    seen, prepare = set(), Driver.prepare
    monkeypatch.setattr(Driver, "prepare", lambda fit, *end: seen.add(fit.burnin) or prepare(fit, *end))
    run(START + commands)
    assert seen == {adapting}


def test_running_monitors_agree_with_the_draws(run):
    out, _ = run(
        BURNT + "samplesSet(theta)\nsummarySet(theta)\nsummarySet(big)\nranksSet(theta)\nicSet()\n"
        "modelUpdate(500)\nmodelPrecision(7)\nsamplesCoda('*', '')\nsummaryStats('*')\nranksStats(theta)\n"
        "icStats()\ndicStats()\nranksHistogram(theta)\nsummaryClear(theta)\nsummaryMean('*')"
    )
    theta = np.hstack([[rows[:, 1] for rows in coda("", chain).values()] for chain in (1, 2)]).T
    summary = table(out, "Summary statistics")["theta[2]"]
    assert (summary["mean"], summary["sd"]) == pytest.approx((theta[:, 1].mean(), theta[:, 1].std()), 1e-5)
    assert [row["median"] for row in table(out, "Rank statistics").values()] == [3, 1, 2]
    terms = stats.norm.logpdf([5, -5, 0], theta, 0.5)
    dbar, dhat = -2 * terms.sum(axis=1).mean(), -2 * stats.norm.logpdf([5, -5, 0], theta.mean(0), 0.5).sum()
    expected = {"Dbar": dbar, "Dhat": dhat, "DIC": 2 * dbar - dhat, "pD": dbar - dhat}
    assert table(out, "Deviance information")["total"] == pytest.approx(expected, abs=1e-3)
    waic = -2 * np.log(np.exp(terms).mean(axis=0)).sum() + 2 * terms.var(axis=0).sum()
    assert table(out, "Information Criterion")["y"]["WAIC"] == pytest.approx(waic, abs=1e-3)
    assert list(table(out, "Summary means")) == ["big"]
    assert Path("ranks.svg").exists()


def test_a_run_goes_on_exactly_after_it_is_saved_or_moved(run):
    first = BURNT + "samplesSet(mu)\ndicSet()\nmodelUpdate(20, 2)\n"
    last = "modelUpdate(15)\ndicStats()\nsamplesCoda('*', '{}')\n"
    straight, _ = run(first + last.format("a"))
    run(first + "modelExternalize('half')")
    resumed, err = run("modelInternalize('half.bug')\nmodelDistribute(9999)\n" + last.format("b"))
    np.testing.assert_allclose(coda("b", 2)["mu"], coda("a", 2)["mu"], rtol=1e-6)
    assert table(resumed, "Deviance information") == table(straight, "Deviance information")
    assert f"so the run uses {available_cores()}, not 9999" in err


def test_a_run_saved_in_version_1_goes_on(run):
    """It holds 20 draws of mu and of the deviance's sums, after 10 updates."""
    saved = Path(__file__).with_name("script_version_1.saved")
    Path("old.bug").write_bytes(saved.read_bytes())
    out, _ = run("modelInternalize('old')\nmodelUpdate(5)\nsamplesStats('*')\ndicStats()")
    mu = table(out, "Node statistics")["mu"]
    assert (mu["start"], mu["sample"]) == (11, 50)
    assert list(table(out, "Deviance information")) == ["y", "total"]


def test_state_files_hold_the_current_values(run):
    out, _ = run(
        START + "modelInits('whole.txt', 1)\nmodelInits('part.txt', 1)\ninfoUnitializedUpdaters()\n"
        "modelInits('whole.txt')\ninfoNodeValue(big)\nmodelSaveState('start')\n"
        "samplesSet(theta)\nmodelUpdate(3)\ninfoSaveState('end')\nsamplesCoda('*', '')"
    )
    assert "chain 1: none\nuninitialized in chain 2: mu, theta\nmodel is initialized" in out
    assert table(out, "Node values") == {"big": {"chain 1": 1007, "chain 2": 1001}}
    assert read_data("start1.txt").values["theta"].tolist() == [1, 8, 9]
    last = [rows[-1, 1] for rows in coda("", 2).values()]
    np.testing.assert_allclose(read_data("end2.txt").values["theta"], last, rtol=1e-6)


def test_only_named_outputs_replace_files(run):
    for name in ("history.svg", "mine.svg", "old.odc", "old.svg", "coda"):
        Path(name).write_text("mine")
    run(
        BURNT + "samplesSet(mu)\nmodelUpdate(300)\nsamplesHistory(mu)\nsamplesTrace('*')\nsamplesAutoC(mu)\n"
        "samplesQuantiles(mu)\nsamplesBgr(mu)\nsamplesDensity(mu, 'mine.svg')\nhistory(*, 'old.odc')\ncoda(*)"
    )
    assert {Path(name).read_text() for name in ("history.svg", "old.odc", "old.svg", "coda")} == {"mine"}
    drawn = {path.stem for path in Path().glob("*.svg") if "<svg" in path.read_text()}
    assert drawn == {"history-2", "history-3", "autocorrelation", "quantiles", "bgr", "mine", "old-2"}
    assert Path("coda-2/Index.txt").exists()


def test_what_cannot_apply_says_so_and_reports_are_given(run):
    out, err = run(
        START + "modelSetAP('slice', 100)\nover.relax('yes')\nmodelChangeSampler(mu, 'rejection')\n"
        "modelChangeSampler(mu, 'slice')\ninfoUpdatersByName()\ninfoMetrics()\ninfoModel()\ninfoData()\n"
        "modelGetRN()\nmodelGetWD()\ninfoVersion()\ninfoState()\nmodelDistribute(0)\nmodelUpdate(2)"
    )
    assert re.findall(r"script.txt:(\d+):1: warning: .*ignored", err) == ["4", "5", "6"]
    for text in ("slice", "Observed nodes: 3", MODEL, "y = c(5, -5, 0)", f"1\n{Path.cwd()}\nparabugs "):
        assert text in out


def test_a_folder_with_typographic_characters_is_found(run):
    Path("Drive \u2013 Uni").mkdir()
    Path("model.txt").rename("Drive \u2013 Uni/model.txt")
    assert "correct" in run("modelCheck('Drive \u2013 Uni\\model.txt')").out


def test_the_manual_lists_every_command():
    page = (Path(__file__).parents[1] / "docs" / "scripts.md").read_text()
    assert set(COMMANDS) - set(re.findall(r"`([\w.]+)[`(]", page)) == set()


SAMPLED = BURNT + "samplesSet(mu)\nsummarySet(theta)\nmodelUpdate(20)\n"
AGAIN = "modelCheck('model.txt')\nmodelData('data.txt')\nmodelCompile(1)\n"


@pytest.mark.parametrize(
    ("ending", "message"),
    [
        ("samplesStats(thetta)", "did you mean 'theta'"),
        ("samplesStats(theta)", "no sample monitor has been set for theta"),
        ("samplesStats(mu, 'absent/table.txt')", "no folder"),
        ("samplesCoda('*', 'absent/run')", "no folder"),
        ("samplesDensity(mu, 'absent/mu.svg')", "no folder"),
        ("samplesHistory(theta[4])", "the size of theta is 3"),
        ("samplesBeg(31)\nsamplesAutoC(mu)", "no draws"),
        ("samplesThin(21)\nsamplesCoda(mu)", "no draws"),
        ("samplesFirstChain(3)\nsamplesStats(mu)", "no chain is selected"),
        ("samplesClear(nu)", "no such node"),
        ("summaryStats(mu)", "no such monitor"),
        ("summaryClear(theta[1])", "only part of a monitor"),
        ("ranksSet(theta)\nranksHistogram(theta)", "no such monitor"),
        ("dicSet()\ndicStats()", "no draws"),
        ("infoNodeValue(nu)", "no such node"),
        ("modelSaveState('absent/state')", "no folder"),
        ("modelExternalize('absent/run')", "no folder"),
        ("modelSaveLog('data.txt')", "would overwrite"),
        ("modelSetWD('absent')", "no folder"),
        ("modelUpdate(2000000000, 2000000000)", "a chain can run"),
        ("modelCheck('absent.txt')", "does not exist"),
        ("modelInternalize('absent')", "absent.bug"),
        (AGAIN + "modelInits('absent.txt')", "does not exist"),
        (AGAIN + "modelUpdate(5)\nsamplesStats(mu)", "no sample monitor"),
        ("modelExternalize('half')\nmodelInternalize('half')\nsamplesStats(big)", "no sample monitor"),
    ],
)
def test_a_late_mistake_is_found_before_the_first_update(run, capsys, ending, message):
    before = set(Path().iterdir())
    with pytest.raises((BugsError, RunError)) as caught:
        run(SAMPLED + ending)
    error = str(explain(caught.value))
    assert f"script.txt:{len((SAMPLED + ending).splitlines())}:" in error and message in error
    assert "updating" not in capsys.readouterr().out
    assert set(Path().iterdir()) - before == {Path("script.txt")}


def test_a_script_may_read_what_it_has_yet_to_write(run):
    ending = "modelSaveState('end')\nmodelExternalize('half')\nsamplesCoda(mu)\n"
    ending += AGAIN + "modelInits('end2')\nmodelUpdate(3)\nmodelInternalize('half')\nmodelUpdate(5)\n"
    out, _ = run(SAMPLED + ending + "samplesStats(mu)\nmodelSaveLog('coda/log.txt')")
    assert table(out, "Node statistics")["mu"]["sample"] == 50
    assert Path("coda/log.txt").exists()


def test_a_failure_after_sampling_leaves_the_draws(run, monkeypatch):
    def full_disk(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    straight, _ = run(SAMPLED + "samplesCoda('*', 'a')\nsummaryStats('*')")
    monkeypatch.setattr(plots, "save_plot", full_disk)
    with pytest.raises(RunError, match="No space") as caught:
        run(SAMPLED + "samplesHistory(mu)\nsamplesCoda('*', 'b')")
    (folder,) = Path().glob("rescued-*")
    assert folder.name in caught.value.__notes__[0]
    np.testing.assert_array_equal(coda(f"{folder}/", 2)["mu"], coda("a", 2)["mu"])
    out, _ = run(f"modelInternalize('{folder}/run.bug')\nsummaryStats('*')")
    assert table(out, "Summary statistics") == table(straight, "Summary statistics")


def test_data_and_constants_are_not_monitored_beside_unknowns(run):
    Path("model.txt").write_text(
        "model { for (i in 1:4) { y[i] ~ dnorm(b[2], 1) }  b[1] <- 0  b[2] ~ dnorm(0, 1)  k <- 3 }"
    )
    Path("data.txt").write_text("list(y = c(1, NA, 3, NA))")
    monitors = "".join(f"{kind}Set({node})\n" for kind in ("samples", "summary") for node in "ybk")
    out, _ = run(BURNT + monitors + "modelUpdate(100)\nsamplesThin(3)\nsamplesCoda(*, '')\nsummaryStats(*)")
    assert list(coda("")) == list(table(out, "Summary statistics")) == ["b[2]", "k", "y[2]", "y[4]"]
    assert coda("")["y[2]"][:, 0].tolist() == list(range(12, 110, 3))


@pytest.mark.parametrize(
    ("first", "second", "adapting"),
    [
        ("modelUpdate(1)\n{}", "modelUpdate(40)", 41),
        ("modelUpdate(30)\n{}\nmodelUpdate(500)", "modelUpdate(5)", 35),
        ("modelUpdate(30)\n{}", "modelUpdate(5)", 30),
        ("modelUpdate(2)\nsamplesSet(big)\n{}", "modelUpdate(40)", 2),
        ("modelUpdate(2)\ndicSet()\n{}", "modelUpdate(40)\ndicStats()", 2),
        ("modelUpdate(2)\nset(big)\ndicSet()\nmodelUpdate(1)\n{}", "clear(*)\nmodelUpdate(40)\ndicSet()", 43),
    ],
)
def test_a_restored_run_adapts_in_its_own_burn_in(run, monkeypatch, first, second, adapting):
    run(START + first.format("modelExternalize('half')"))
    seen, prepare = set(), Driver.prepare
    monkeypatch.setattr(Driver, "prepare", lambda fit, *end: seen.add(fit.burnin) or prepare(fit, *end))
    run(f"modelInternalize('half')\n{second}\nsamplesSet(mu)\nmodelUpdate(5)")
    assert seen == {adapting}


def test_a_negative_pd_is_explained_after_the_table(run):
    Path("model.txt").write_text(
        "model { for (i in 1:3) { y[i] ~ dnorm(a * b, 10) }  a ~ dnorm(0, 0.1)  b ~ dnorm(0, 0.1) }"
    )
    Path("data.txt").write_text("list(y = c(5, 5.2, 4.9))")
    out, err = run(BURNT + "dicSet()\nmodelUpdate(3000)\ndicStats()\nmodelSaveLog('log.txt')")
    rows = table(out, "Deviance information")
    assert rows["total"]["pD"] < 0 and "DIC cannot be used" in err
    assert (
        table(log := Path("log.txt").read_text(), "Deviance information") == rows and "cannot be used" in log
    )


def test_one_document_holds_the_model_the_data_and_each_chain_s_start(run):
    inits = "Inits\nlist(mu = 1, theta = c(1, 2, 3))\nlist(mu = 2, theta = c(0, 0, 0))\n"
    Path("all.txt").write_text(f"A study\n{MODEL}\nData\nlist(y = c(5, -5, 0))\n{inits}")
    start = "modelCheck('all')\nmodelData('all.txt')\nmodelCompile(3)\nmodelInits('all')\nmodelInits('all')\n"
    out, _ = run(start + "modelInits('all:12')\ninfoNodeValue(mu)\ninfoData()")
    assert list(table(out, "Node values")["mu"].values()) == [1, 2, 2]
    assert "list(\ny = c(5, -5, 0)\n)" in out
