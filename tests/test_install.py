"""Installs made as a user makes them, run outside the checkout with the environment not activated."""

import importlib.metadata
import json
import os
import shutil
import subprocess
import sys
import sysconfig
import tomllib
import venv
from pathlib import Path

import pytest
from packaging.requirements import Requirement

ROOT = Path(__file__).parents[1]
PACKAGES = sorted(path.name for path in ROOT.glob("packages/*/src/*") if path.is_dir())
NEED_AN_EXTRA = ("bugs_samplers.testing", "parabugs.api.inference_data")  # all others import without one

pytestmark = [
    pytest.mark.heavy,  # the root's install fetches its dependencies, and the runs compile kernels
    pytest.mark.skipif(os.name != "posix", reason="splitting a chain needs the mpich wheel"),
]


def call(*words, folder, **environment):
    inherited = {k: v for k, v in os.environ.items() if k not in ("PYTHONPATH", "VIRTUAL_ENV")}
    words = [str(word) for word in words]
    done = subprocess.run(words, cwd=folder, env=inherited | environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def new_environment(folder):
    """Empty: not even pip is in it, which would hide an undeclared import of setuptools."""
    venv.create(folder / "environment", symlinks=True)
    return folder / "environment" / "bin"


def pip(scripts, *words):
    options = ["--disable-pip-version-check", "--python", scripts / "python"]
    return call(sys.executable, "-m", "pip", *options, *words, folder=scripts)


def assert_fits_a_split_chain(*command, folder):
    (folder / "model.bug").write_text("model { for (i in 1:4) { y[i] ~ dnorm(mu, 1) }\n mu ~ dnorm(0, 1) }")
    (folder / "data.txt").write_text("list(y = c(1, 2, 3, 4))")
    job = ["model.bug", "--data", "data.txt", "--chains", 1, "--cores", 2, "--always-split"]
    table = call(*command, *job, "--burnin", 100, "--samples", 2000, folder=folder, PATH="/nowhere")
    (row,) = [line.split() for line in table.splitlines() if line.split()[:1] == ["mu"]]
    assert float(row[1]) == pytest.approx(10 / 5, abs=0.06)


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
    for name in ("packages", "tools"):
        shutil.copytree(ROOT / name, repository / name, ignore=shutil.ignore_patterns("__pycache__"))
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
    assert_fits_a_split_chain(scripts / "parabugs", "run", folder=tmp_path)


@pytest.fixture(scope="module")
def wheels(tmp_path_factory):
    """A folder with a wheel for each package."""
    folder = tmp_path_factory.mktemp("wheels")
    for package in PACKAGES:
        build = ["hatchling", "build", "-t", "wheel", "-d", folder]
        call(sys.executable, "-m", *build, folder=ROOT / "packages" / package)
    return folder


def project_of(package):
    return tomllib.loads((ROOT / "packages" / package / "pyproject.toml").read_text())["project"]


def libraries_for(requirements):
    """The third-party libraries that these requirements bring, directly or not."""
    libraries = set()
    for requirement in map(Requirement, requirements):
        if requirement.name in PACKAGES:
            libraries |= libraries_for(project_of(requirement.name)["dependencies"])
        elif not requirement.marker or requirement.marker.evaluate({"extra": ""}):
            libraries |= {requirement.name} | libraries_for(
                importlib.metadata.requires(requirement.name) or []
            )
    return libraries


def lend(libraries, scripts):
    """Link to the tests' own copies of these libraries, which is far quicker than installing them again."""
    site = Path(sysconfig.get_path("purelib", "venv", {"base": scripts.parent}))
    for library in map(importlib.metadata.distribution, libraries):
        # MPICH has files outside site-packages, in folders that it shares with others.
        for name in {file if file.parts[0] == ".." else file.parts[0] for file in library.files}:
            link = Path(os.path.normpath(site / name))
            if name != "__pycache__" and not link.exists():
                link.parent.mkdir(parents=True, exist_ok=True)
                link.symlink_to(library.locate_file(name))


def install_alone(package, wheels, scripts, extras=()):
    """As docs/installing.md says: first the libraries, then the packages with no registry in reach."""
    project = project_of(package)
    optional = [text for extra in extras for text in project["optional-dependencies"][extra]]
    lend(libraries_for(project["dependencies"] + optional), scripts)
    wanted = project["name"] + (f"[{','.join(extras)}]" if extras else "")
    pip(scripts, "install", "--no-compile", "--no-index", "--find-links", wheels, wanted)


# Imports each module of a package, and whatever its functions would import. Prints what was not found.
IMPORT_EVERYTHING = """
import ast, importlib, json, pathlib, sys

package = importlib.import_module(sys.argv[1])
folder = pathlib.Path(package.__file__).parent
assert folder.is_relative_to(sys.prefix)
for name in getattr(package, "__all__", ()):
    getattr(package, name)
missing = {}
for file in sorted(folder.rglob("*.py")):
    own = ".".join(file.relative_to(folder.parent).with_suffix("").parts).removesuffix(".__init__")
    wanted = [] if file.stem == "__main__" else [own]
    for node in ast.walk(ast.parse(file.read_bytes())):
        if isinstance(node, ast.Import):
            wanted += [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            wanted.append(node.module)
    for module in wanted:
        try:
            importlib.import_module(module)
        except ModuleNotFoundError as error:
            missing[module] = error.name or str(error)
print(json.dumps(missing))
"""


def missing_imports(package, scripts):
    """Maps each module that cannot be imported to the one that it lacks."""
    printed = call(scripts / "python", "-I", "-c", IMPORT_EVERYTHING, package, folder=scripts)
    return json.loads(printed.splitlines()[-1])


@pytest.mark.parametrize("package", PACKAGES)
def test_a_package_imports_with_only_what_it_declares(package, wheels, tmp_path):
    scripts = new_environment(tmp_path)
    install_alone(package, wheels, scripts)
    extras = project_of(package).get("optional-dependencies", {})
    optional = {Requirement(text).name for texts in extras.values() for text in texts}
    missing = missing_imports(package, scripts)
    assert set(missing.values()) == optional
    unusable = [module for module in missing if module.partition(".")[0] in PACKAGES]
    assert [module for module in unusable if not module.startswith(NEED_AN_EXTRA)] == []
    if extras:
        install_alone(package, wheels, scripts, extras)
        assert missing_imports(package, scripts) == {}


def test_a_model_is_fitted_without_the_parabugs_package(wheels, tmp_path):
    scripts = new_environment(tmp_path)
    install_alone("bugs_mpi", wheels, scripts)
    probe = "import importlib.util; print(importlib.util.find_spec('parabugs'))"
    assert call(scripts / "python", "-c", probe, folder=tmp_path).strip() == "None"
    assert_fits_a_split_chain(scripts / "python", "-m", "bugs_mpi.run", folder=tmp_path)


def test_the_scheduler_installs_from_its_folder(tmp_path):
    scripts = new_environment(tmp_path)
    lend(libraries_for(["numba"]), scripts)
    pip(scripts, "install", "--no-compile", ROOT / "packages" / "bugs_schedule")
    installed = {
        entry["name"].replace("-", "_") for entry in json.loads(pip(scripts, "list", "--format=json"))
    }
    assert installed == {"bugs_schedule", "numpy", "numba", "llvmlite"}
    call(scripts / "python", "-c", "from bugs_schedule import *", folder=tmp_path)


def test_a_mixed_install_is_repaired_as_the_manual_says(wheels, tmp_path):
    scripts, root = new_environment(tmp_path), wheel(tmp_path)
    lend(libraries_for(project_of("parabugs")["dependencies"]), scripts)
    pip(scripts, "install", "--no-compile", "--no-index", root)
    install_alone("bugs_schedule", wheels, scripts)
    pip(scripts, "uninstall", "--yes", "parabugs", *(project_of(package)["name"] for package in PACKAGES))
    pip(scripts, "install", "--no-compile", "--no-index", root)
    assert missing_imports("bugs_schedule", scripts) == {}
    assert call(scripts / "parabugs", "--version", folder=tmp_path).startswith("parabugs ")
