"""The `parabugs` command, run as a user runs it."""

import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

EXAMPLES = Path(__file__).parents[1] / "examples"
SEEDS = (EXAMPLES / "seeds" / "model.bug", "--data", EXAMPLES / "seeds" / "data.txt")
SHORT = ("--burnin", 20, "--samples", 50, "--cores", 1)
COUNTS = "model {\n  for (i in 1:3) {\n    y[i] ~ dbin(p, n[i])\n  }\n  p ~ dbeta(1, 1)\n}\n"


@pytest.fixture
def parabugs(tmp_path):
    def call(*words, status=0, **streams):
        streams = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE} | streams
        words = [sys.executable, "-m", "parabugs", *map(str, words)]
        done = subprocess.run(words, cwd=tmp_path, text=True, timeout=900, **streams)
        assert done.returncode == status, done.stderr
        assert "Traceback" not in (done.stderr or "")
        return done

    return call


def table(text):
    header, *rows = [line.split() for line in text.splitlines() if line.strip()]
    columns = header[header.index("mean") :]
    return {row[0]: dict(zip(columns, row[1:], strict=True)) for row in rows}


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def test_a_model_and_its_data_are_enough(parabugs, tmp_path):
    done = parabugs("run", *SEEDS)
    posterior = table(done.stdout)
    # The published BUGS results for this model.
    for node, mean in {"baseline": -0.55, "extract": 1.37, "interaction": -0.84, "plate.sd": 0.35}.items():
        assert float(posterior[node]["mean"]) == pytest.approx(mean, abs=0.06)
    assert (posterior["extract"]["start"], posterior["extract"]["sample"]) == ("2001", "20000")
    (folder,) = tmp_path.iterdir()
    assert folder.name in done.stderr
    assert "warning" not in done.stderr


def test_the_seed_decides_the_draws_and_each_run_has_its_own_folder(parabugs, tmp_path):
    first, again, other = (parabugs("run", *SEEDS, *SHORT, *seed) for seed in ([], [], ["--seed", 2]))
    assert first.stdout == again.stdout != other.stdout
    assert len(list(tmp_path.iterdir())) == 3
    assert "Compiling" not in again.stderr


def test_monitors_thinning_and_coda(parabugs, tmp_path):
    monitors = ["--monitor", "plate.effect[2:3], baseline", "--monitor", "plate.sd"]
    done = parabugs("run", *SEEDS, *SHORT, *monitors, "--thin", 3, "--out", "fit", "--coda", "--quiet")
    assert set(table(done.stdout)) == {"plate.effect[2]", "plate.effect[3]", "baseline", "plate.sd"}
    iterations = [int(line.split()[0]) for line in (tmp_path / "fit/CODAchain2.txt").read_text().splitlines()]
    assert iterations == list(range(23, 171, 3)) * 4
    assert "Running" not in done.stderr


def test_a_run_folder_is_replaced_only_when_asked_and_only_by_a_run_that_starts(parabugs, tmp_path):
    job = ("run", *SEEDS, *SHORT, "--out", "fit")
    parabugs(*job)
    before = contents(tmp_path)
    assert "--overwrite" in parabugs(*job, "--seed", 2, status=2).stderr
    parabugs(*job, "--overwrite", "--monitor", "absent", status=2)
    assert contents(tmp_path) == before
    parabugs(*job, "--overwrite", "--seed", 2)
    assert contents(tmp_path) != before


@pytest.mark.parametrize(
    ("model", "data", "expected"),
    [
        (COUNTS.replace("p, n", "p n"), "y = c(1, 2, 3), n = c(5, 5, 5)", ["m.bug:3:"]),
        (COUNTS.replace("dbin(p", "dbin(q"), "y = c(1, 2, 3), n = c(5, 5, 5)", ["m.bug:3:", "'q'"]),
        (COUNTS, "y = c(1, 2, 3), n = c(5, 5)", ["m.bug:3:", "'n'", "i is 3"]),
        (COUNTS, "y = c(1, 7, 3), n = c(5, 5, 5)", ["m.bug:3:", "y[2]"]),
        (COUNTS, None, ["d.txt"]),
    ],
    ids=["syntax", "undefined name", "index out of range", "impossible observation", "missing file"],
)
@pytest.mark.parametrize("command", ["run", "check"])
def test_a_mistake_names_its_place_and_leaves_nothing(parabugs, tmp_path, command, model, data, expected):
    (tmp_path / "m.bug").write_text(model)
    if data:
        (tmp_path / "d.txt").write_text(f"list({data})")
    done = parabugs(command, "m.bug", "--data", "d.txt", status=2)
    assert [part for part in expected if part not in done.stderr] == []
    assert done.stdout == ""
    assert not any(path.is_dir() for path in tmp_path.iterdir())


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        (["--chains", 0], "--chains: expected a whole number from 1"),
        (["--samples", "2.5"], "--samples: expected a whole number"),
        (["--burnin", -1], "--burnin: expected a whole number from 0"),
        (["--samples", "1e+06", "--thin", "1e6"], "asks for 1,000,000,002,000"),
        (["--cores", 50_000], "50000 cores were asked for"),
        (["--monitor", ","], "--monitor: expected node names"),
        (["--sampler", "slice"], "expected NODE=NAME"),
        (["--out", ""], "--out: the name is empty"),
        (["--inits", "a", "--inits", "b", "--chains", 3], "2 --inits files for 3 chains"),
        (["--time-limit", "soon"], "--time-limit: expected seconds"),
        (["--target-rhat", 1], "--target-rhat: expected a number above 1"),
        (["--burn", 5], "unrecognized arguments: --burn"),
    ],
)
def test_bad_options_are_refused(parabugs, tmp_path, options, expected):
    assert expected in parabugs("run", *SEEDS, *options, status=2).stderr
    assert list(tmp_path.iterdir()) == []


def test_check_samples_nothing(parabugs, tmp_path):
    assert "2 chains can start" in parabugs("check", *SEEDS).stdout
    assert list(tmp_path.iterdir()) == []


def test_the_papers_schedule_has_each_node_once(parabugs):
    done = parabugs("schedule", *SEEDS, "--cores", 4, "--paper", "--tsv")
    rows = [line.split("\t") for line in done.stdout.splitlines()]
    assert [len(row) for row in rows] == [4] * 11
    assert {cell for row in rows[:6] for cell in row} == {"", *(f"plate.effect[{k}]" for k in range(1, 22))}
    shared = ["baseline", "extract", "interaction", "plate.sd", "variety"]
    assert sorted(rows[6:]) == [[node] * 4 for node in shared]


@pytest.mark.skipif(os.name != "posix", reason="needs a pseudo-terminal")
def test_a_terminal_gets_a_progress_bar(parabugs):
    import termios

    screen, terminal = os.openpty()
    termios.tcsetwinsize(terminal, (24, 80))
    parabugs("run", *SEEDS, *SHORT, stderr=terminal)
    shown = os.read(screen, 1 << 16).decode()
    os.close(screen)
    os.close(terminal)
    assert "of 70 sweeps" in shown
    assert " left" in shown


def test_help_and_version_load_nothing_heavy():
    for words, expected in (
        (["--version"], "parabugs 0."),
        (["run", "--help"], "--burnin"),
        ([], "schedule"),
    ):
        command = [sys.executable, "-X", "importtime", "-m", "parabugs", *words]
        done = subprocess.run(command, capture_output=True, text=True, check=True)
        assert expected in done.stdout
        assert "numpy" not in done.stderr


def test_the_ehealth_example_recovers_its_simulated_values(parabugs, tmp_path):
    example = EXAMPLES / "ehealth"
    subprocess.run([sys.executable, example / "simulate.py", tmp_path, "--scale", "0.02"], check=True)
    truth = json.loads((tmp_path / "truth.json").read_text())
    files = [f"--data={name}.txt" for name in ("linked", "anonymous", "sizes")]
    files += [f"--inits={example / name}.txt" for name in ("inits1", "inits2")]
    job = ["--burnin", 2000, "--samples", 2000, "--monitor", ",".join(truth)]
    posterior = table(parabugs("run", example / "model.bug", *files, *job).stdout)
    truth.update({f"beta[{m}]": value for m, value in enumerate(truth.pop("beta"), 1)})
    for node, value in truth.items():
        assert abs(float(posterior[node]["mean"]) - value) < 4 * float(posterior[node]["sd"]), node
