"""What users of 0.1.0 typed still works: its command lines, its READMEs' examples and its example plug-in.

Its stored files are opened beside the tests of their formats:

    run folder    packages/bugs_results/tests/run_version_1, in test_run_folder.py
    checkpoint    tests/checkpoint_version_1, in test_resume.py
    script state  tests/script_version_1.saved, in test_scripts.py
"""

import json
import os
import subprocess
import sys
import zipfile
from pathlib import Path

import numpy as np
import parabugs.cli
import pytest
from bugs_driver.checkpoints.sealed_file import read_sealed
from bugs_graph import build_model, starting_values
from bugs_lang import parse_model, read_data, read_source
from bugs_math.operation import OPERATIONS
from bugs_math.operations import ilogit
from bugs_math.terms import symbol
from bugs_mpi.planning import Options, make_chain
from bugs_results import open_run
from bugs_samplers import Sampler, Target, alone, make_plan
from bugs_samplers.builtin import SAMPLERS

HERE = Path(__file__).parent
SEEDS = HERE.parents[1] / "examples" / "seeds"


def test_every_command_line_means_what_it_did(monkeypatch):
    monkeypatch.setattr(parabugs.cli, "execute", lambda parser, words: parser)
    parser = parabugs.cli.main()
    lines = [line for line in (HERE / "commands-0.1.0.txt").read_text().splitlines() if line[0] != "#"]
    assert len(lines) == 78
    for line in lines:
        words, _, meaning = line.partition(" -> ")
        expected, parsed = json.loads(meaning), vars(parser.parse_args(words.split()))
        assert {name: parsed[name] for name in expected} == expected, words


@pytest.fixture(scope="module")
def seeds():
    data = read_data(SEEDS / "data.txt")
    return build_model(parse_model(read_source(SEEDS / "model.bug"), hint=data.dialect), data)


def test_a_plan_shows_what_the_manual_said(seeds):
    described = {}
    for conditional, sampler in make_plan(seeds).choices:
        distribution, interval = conditional.distribution, conditional.interval
        bounds = (interval.low, interval.high)
        described[conditional.label(0)] = (sampler.name, distribution.name, distribution.discrete, bounds)
    assert described["plate.sd"] == ("gamma", "dunif", False, (0, 10))


def test_a_plan_becomes_a_running_chain(seeds):
    start = starting_values(seeds, inits=None, seed=1, chain=0)
    chain = make_chain(seeds, start, seed=1, chain=0, burnin=5, team=alone(), options=Options(plain=True))
    chain.advance(5)
    draws = chain.sample(3)
    assert draws.shape == (3, len(seeds.labels)) and np.isfinite(draws).all()
    assert chain.sweeps_done == 8


def test_a_kernel_sees_the_fields_that_the_manual_named():
    nodes = dict(dict(Target.numba_type.fields)["nodes"].fields)
    assert {"values", "members", "width", "faults", "clock"} <= set(nodes)


def test_the_entry_point_lists_the_built_in_samplers():
    assert all(isinstance(sampler, Sampler) for sampler in SAMPLERS)
    names = "normal beta gamma mvnormal dirichlet wishart discrete metropolis slice"
    assert {sampler.name for sampler in SAMPLERS} >= set(names.split())


def test_an_operation_runs_by_name():
    assert ilogit(2.0 * symbol("x")).operation == "ilogit"
    assert OPERATIONS["ilogit"].run_kernel([-800.0, 0.0, 800.0]).tolist() == [0, 0.5, 1]


def test_the_example_plug_in_runs_unchanged(tmp_path, monkeypatch):
    def python(*words, folder=tmp_path):
        done = subprocess.run([sys.executable, *map(str, words)], cwd=folder, capture_output=True, text=True)
        assert done.returncode == 0, done.stderr
        return done.stdout

    python("-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path, folder=HERE / "sampler_plugin")
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        wheel.extractall(tmp_path / "site")
    monkeypatch.setenv("PYTHONPATH", str(tmp_path / "site"), prepend=os.pathsep)
    (tmp_path / "model.bug").write_text("model { rate ~ dgamma(2, 1); y ~ dpois(rate) }")
    (tmp_path / "data.txt").write_text("list(y = 8)")
    job = ["model.bug", "--data", "data.txt", "--sampler", "rate=log.walk", "--cores", 1]

    assert "log.walk" in python("-m", "parabugs", "schedule", *job)
    python("-m", "parabugs", "run", *job, "--samples", 5000, "--out", "fit")
    python("-m", "parabugs", "resume", "fit", "--samples", 10000, "--cores", 1)
    draws = open_run(tmp_path / "fit").draws("rate")
    assert draws.shape == (2, 10000)
    assert (draws.mean(), draws.var()) == pytest.approx((10 / 2, 10 / 2**2), rel=0.08)  # gamma(10, 2)
    # The walk's own tuning, and not Gibbs. A cheap sweep may be made of several passes.
    for (snapshot,), own in zip(
        read_sealed(tmp_path / "fit/checkpoint.bin")["state"]["chains"], draws, strict=True
    ):
        passes = snapshot["contest"]["counts"][1]
        assert 1 - np.mean(np.diff(own) == 0) ** (1 / passes) == pytest.approx(0.44, abs=0.1)
