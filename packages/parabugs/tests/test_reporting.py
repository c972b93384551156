import csv
import json
import re

import numpy as np
import pytest
from bugs_mpi import Parser
from bugs_mpi.errors import RunError
from bugs_results import ResultsError, RunWriter
from parabugs import reporting

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
GOOD = np.random.default_rng(1).normal(size=(2, 1500, 3))


def stored(folder, draws=GOOD, status="finished"):
    with RunWriter(folder / "run", ["a", "b[1]", "b[2]"], len(draws)) as writer:
        writer.keep_text("model.txt", "model { a ~ dnorm(0, 1) }")
        for chain, rows in enumerate(draws):
            writer.append(chain, rows)
        writer.finish(status)
    return folder / "run"


def call(command, *words):
    parser = Parser()
    getattr(reporting, f"add_{command}_arguments")(parser)
    getattr(reporting, command)(parser.parse_args(list(map(str, words))))


@pytest.mark.parametrize(
    ("draws", "status", "grade", "words"),
    [
        (GOOD, "finished", "fine", "appears to have converged"),
        (GOOD[:1], "finished", "fine", "Two or more are safer"),
        (GOOD * [1, 0, 1], "finished", "fine", "b[1] never changed"),
        (GOOD, "interrupted", "fine", "covers the draws that it had stored"),
        (GOOD[:, :1], "finished", "doubtful", "too few draws"),
        (GOOD[:, :150], "finished", "doubtful", "too short"),
        (GOOD * 0, "finished", "doubtful", "cannot be judged"),
        (GOOD.cumsum(axis=1), "finished", "failed", "has not converged"),
        (GOOD * [1, 1, np.inf], "finished", "failed", "no mean for b[2]"),
    ],
)
def test_the_verdict(tmp_path, draws, status, grade, words):
    call("report", run := stored(tmp_path, draws, status))
    verdict = re.search(r'id="verdict" class="(\w+)">(.*?)</div>', (run / "report.html").read_text("utf-8"))
    assert verdict[1] == grade
    assert words in verdict[2]


def test_a_folder_without_its_data_still_gets_a_report_of_the_named_nodes(tmp_path):
    call("report", stored(tmp_path), "--nodes", "b[2],a", "--out", tmp_path / "page.html")
    page = (tmp_path / "page.html").read_text("utf-8")
    assert re.findall(r"<h3>(\S+)", page) == ["b[2]", "a"]
    assert "a ~ dnorm(0, 1)" in page and "could not be worked out" in page


def test_the_summary_is_printed_or_exported(tmp_path, capsys):
    run = stored(tmp_path)
    call("summary", run, "--rank-ess", "--nodes", "b[2]", "--digits", "6")
    header, row = (line.split() for line in capsys.readouterr().out.splitlines())
    assert (header[-1], row[:2]) == ("ESS_tail", ["b[2]", f"{GOOD[:, :, 2].mean():.6g}"])
    call("summary", run, "--format", "json")
    assert json.loads(capsys.readouterr().out)["nodes"][0]["sd"] == pytest.approx(GOOD[:, :, 0].std())
    call("summary", run, "--out", tmp_path / "table.CSV", "--nodes", "b")
    rows = csv.DictReader((tmp_path / "table.CSV").read_text().splitlines())
    assert [row["node"] for row in rows] == ["b[1]", "b[2]"]


def test_warnings_go_to_standard_error_and_cover_nodes_that_are_not_shown(tmp_path, capsys):
    draws = GOOD.copy()
    draws[0, :, 2] += 3
    call("summary", stored(tmp_path, draws, "interrupted"), "--nodes", "a", "--format", "csv")
    out, err = capsys.readouterr()
    assert len(out.splitlines()) == 2
    assert "not finished" in err and "not converged" in err and "b[2]" in err


@pytest.mark.parametrize("command", ["report", "summary"])
def test_nothing_is_replaced_unasked_and_the_run_never(tmp_path, command):
    run = stored(tmp_path)
    (mine := tmp_path / "mine.txt").write_text("mine")
    before = {path: path.read_bytes() for path in (mine, *run.iterdir())}
    with pytest.raises(ResultsError, match="--overwrite"):
        call(command, run, "--out", mine)
    for name in ("run.json", "model.txt", "../run/chain1.draws"):
        with pytest.raises(RunError, match="part of the run"):
            call(command, run, "--out", run / name, "--overwrite")
    assert {path: path.read_bytes() for path in before} == before
    call(command, run, "--out", mine, "--overwrite")
    assert "b[2]" in mine.read_text("utf-8")


def test_an_unknown_ending_is_refused(tmp_path):
    with pytest.raises(RunError, match="give --format"):
        call("summary", stored(tmp_path), "--out", tmp_path / "table.xlsx")
