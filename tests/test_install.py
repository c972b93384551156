"""Installs made as a user makes them, run outside the checkout with the environment not activated."""

import os
import shutil
import subprocess
import sys
import venv
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
PACKAGES = sorted(path.name for path in ROOT.glob("packages/*/src/*") if path.is_dir())

pytestmark = [
    pytest.mark.heavy,  # each install fetches its dependencies and compiles its own kernels
    pytest.mark.skipif(os.name != "posix", reason="splitting a chain needs the mpich wheel"),
]


def call(*words, folder, **environment):
    inherited = {k: v for k, v in os.environ.items() if k not in ("PYTHONPATH", "VIRTUAL_ENV")}
    words = [str(word) for word in words]
    done = subprocess.run(words, cwd=folder, env=inherited | environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def new_environment(folder):
    venv.create(folder / "environment", with_pip=True, symlinks=True)
    return folder / "environment" / "bin"


def pip(scripts, *words):
    return call(scripts / "python", "-m", "pip", "--disable-pip-version-check", *words, folder=scripts)


@pytest.fixture(scope="module")
def scripts(tmp_path_factory):
    """Shared by both ways to install, so that the dependencies are fetched once."""
    return new_environment(tmp_path_factory.mktemp("install"))


def wheel(folder):
    call(sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", folder, folder=ROOT)
    (built,) = folder.glob("parabugs-*.whl")
    return built


def git_url(folder):
    """A repository of the files as they are now, committed or not."""
    if not shutil.which("git"):
        pytest.skip("git is not installed")
    repository = folder / "repository"
    shutil.copytree(ROOT / "packages", repository / "packages", ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, repository)
    git = [
        "git",
        "-c",
        "user.name=test",
        "-c",
        "user.email=test@example.invalid",
        "-c",
        "commit.gpgsign=false",
    ]
    for words in (["init"], ["add", "."], ["commit", "-m", "Snapshot"]):
        call(*git, *words, folder=repository)
    return f"git+{repository.as_uri()}"


@pytest.mark.parametrize("source", [wheel, git_url])
def test_an_install_runs_a_split_chain(source, scripts, tmp_path):
    pip(scripts, "uninstall", "--yes", "parabugs")
    pip(scripts, "install", "--no-compile", source(tmp_path))
    places = "; ".join(f"import {name}; print({name}.__file__)" for name in PACKAGES)
    for place in call(scripts / "python", "-c", places, folder=tmp_path).splitlines():
        assert Path(place).is_relative_to(scripts.parent)

    (tmp_path / "model.bug").write_text("model { for (i in 1:4) { y[i] ~ dnorm(mu, 1) }\n mu ~ dnorm(0, 1) }")
    (tmp_path / "data.txt").write_text("list(y = c(1, 2, 3, 4))")
    job = ["run", "model.bug", "--data", "data.txt", "--chains", 1, "--cores", 2, "--always-split"]
    table = call(
        scripts / "parabugs", *job, "--burnin", 100, "--samples", 2000, folder=tmp_path, PATH="/nowhere"
    )
    (row,) = [line.split() for line in table.splitlines() if line.split()[:1] == ["mu"]]
    assert float(row[1]) == pytest.approx(10 / 5, abs=0.06)


def test_the_scheduler_installs_alone(tmp_path):
    scripts = new_environment(tmp_path)
    pip(scripts, "install", "--no-compile", ROOT / "packages" / "bugs_schedule")
    installed = {
        line.split("==")[0].replace("-", "_") for line in pip(scripts, "list", "--format=freeze").split()
    }
    assert installed - {"pip", "setuptools"} <= {"bugs_schedule", "numpy", "numba", "llvmlite"}
    call(scripts / "python", "-c", "from bugs_schedule import *", folder=tmp_path)
