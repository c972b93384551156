"""The example plug-in, found through its entry point: it adds a sampler, and can replace a built-in one."""

import ast
import os
import subprocess
import sys
import tomllib
import zipfile
from dataclasses import replace
from pathlib import Path

import bugs_samplers
import numpy as np
import pytest
from bugs_samplers.registry import GROUP, installed_samplers

ROOT = Path(__file__).parents[1]
sys.path.insert(0, str(ROOT / "packages" / "bugs_samplers" / "tests"))

from sampler_checks.examples import CONJUGATE, GENERAL  # noqa: E402
from sampler_checks.harness import LIMIT, against_importance_sampling, from_exact_starts  # noqa: E402
from sampler_checks.problems import compiled, samplers_of  # noqa: E402
from sampler_checks.teams import on_ranks  # noqa: E402

PLUGIN = ROOT / "examples" / "sampler_plugin"
POSITIVE = replace(GENERAL["slice, log"], samplers={"rate": "log.walk"})
RENAMED = """
from dataclasses import replace
from log_walk import LOG_WALK
SAMPLERS = [replace(LOG_WALK, name={!r}, priority=70)]
"""


@pytest.fixture
def install(tmp_path, monkeypatch):
    """Registers the example's own entry points, or else a module with this source."""

    def register(source=None):
        entries = tomllib.loads((PLUGIN / "pyproject.toml").read_text())["project"]["entry-points"][GROUP]
        if source:
            (tmp_path / "other_samplers.py").write_text(source)
            entries = {"other": "other_samplers:SAMPLERS"}
        (info := tmp_path / "plugin-1.dist-info").mkdir()
        (info / "METADATA").write_text("Metadata-Version: 2.1\nName: plugin\nVersion: 1\n")
        lines = [f"[{GROUP}]", *(f"{name} = {target}" for name, target in entries.items())]
        (info / "entry_points.txt").write_text("\n".join(lines))
        monkeypatch.syspath_prepend(PLUGIN)
        monkeypatch.syspath_prepend(tmp_path)
        installed_samplers.cache_clear()

    yield register
    installed_samplers.cache_clear()
    sys.modules.pop("other_samplers", None)


def test_it_is_absent_until_installed():
    assert "log.walk" not in installed_samplers()


def test_it_is_chosen_by_priority_or_by_request(install):
    install()
    model = compiled("a ~ dgamma(2, 1); b ~ dgamma(2, 1); c ~ dt(0, 1, 3); y ~ dgamma(a + exp(c), b)", y=1)
    assert samplers_of(model) == {"a": "log.walk", "b": "gamma", "c": "slice"}
    assert samplers_of(model, replace(POSITIVE, requests=("b=log.walk",)).options)["b"] == "log.walk"


def test_it_keeps_its_target(install):
    install()
    verdict = from_exact_starts(POSITIVE)
    assert verdict.score < LIMIT and verdict.moved > 0.5
    assert from_exact_starts(POSITIVE.with_bias()).score > LIMIT
    assert against_importance_sampling(POSITIVE)[0].score < LIMIT


def test_it_gives_the_same_draws_on_three_ranks(install):
    install()
    model, _ = POSITIVE.instance()
    one, three = (on_ranks(model, POSITIVE.options, size, burnin=50)[0] for size in (1, 3))
    np.testing.assert_allclose(three, one, rtol=1e-5)


def test_a_sampler_of_the_same_name_replaces_a_built_in_one(install):
    install(RENAMED.format("gamma"))
    problem = CONJUGATE["gamma"]
    [choice] = bugs_samplers.make_plan(problem.instance()[0]).choices
    assert (choice.sampler.name, choice.sampler.build.__module__) == ("gamma", "log_walk")
    verdict = from_exact_starts(problem, sweeps=1)
    assert verdict.score < LIMIT and 0.1 < verdict.moved < 0.9  # a conjugate draw would always move


def test_a_replacement_leaves_the_other_nodes_to_the_built_in_one(install):
    install(RENAMED.format("slice"))
    model = compiled("a ~ dlnorm(0, 1); c ~ dt(0, 1, 3); y ~ dnorm(a + c, 1)", y=1)
    choices = bugs_samplers.make_plan(model).choices
    found = {conditional.label(0): sampler.build.__module__ for conditional, sampler in choices}
    assert found == {"a": "log_walk", "c": "bugs_samplers.updates.slicing"}


@pytest.mark.parametrize("source", ["import no_such_module", "SAMPLERS = [3]"])
def test_a_broken_package_is_named(install, source):
    install(source)
    with pytest.raises(bugs_samplers.SamplingError, match="other_samplers:SAMPLERS could not be loaded"):
        installed_samplers()


def test_it_uses_public_names_only():
    allowed = {"bugs_math.jit", "bugs_math.streams", "bugs_math.structs", "math", "numpy"}
    for node in ast.walk(ast.parse((PLUGIN / "log_walk.py").read_text())):
        if isinstance(node, ast.Import):
            assert {alias.name for alias in node.names} <= allowed
        elif isinstance(node, ast.ImportFrom) and node.module not in allowed:
            assert node.module == "bugs_samplers"
            assert {alias.name for alias in node.names} <= set(bugs_samplers.__all__)


def test_its_wheel_serves_the_command_line(tmp_path, monkeypatch):
    build = [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path]
    subprocess.run(build, cwd=PLUGIN, check=True, capture_output=True)
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        wheel.extractall(tmp_path / "site")
    (tmp_path / "model.bug").write_text("model { a ~ dlnorm(0, 1); y ~ dnorm(a, 1) }")
    (tmp_path / "data.txt").write_text("list(y=1)")
    monkeypatch.setenv("PYTHONPATH", str(tmp_path / "site"), prepend=os.pathsep)
    command = [sys.executable, "-m", "parabugs", "schedule", "model.bug", "--data", "data.txt"]
    assert "log.walk" in subprocess.check_output(command, cwd=tmp_path, text=True)
