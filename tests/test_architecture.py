"""The map of the code matches the code."""

import inspect
import pkgutil
import re
import sys
import tomllib
from pathlib import Path

import parabugs
from bugs_graph.compiler import PASSES
from bugs_samplers import Chain

ROOT = Path(__file__).parents[1]
PAGE = (ROOT / "docs/architecture.md").read_text("utf-8")
CONTRACTS = {c["id"]: c for c in tomllib.loads((ROOT / "importlinter.toml").read_text("utf-8"))["contracts"]}


def table(text, heading):
    """For each row of the table whose first column has this heading, the code words in each cell."""
    rows = re.search(rf"^\| {heading} \|.*\n.*\n((?:\|.*\n)+)", text, re.MULTILINE)[1].splitlines()
    return [[re.findall(r"`([\w.]+)/?`", cell) for cell in row.split("|")[1:-1]] for row in rows]


def layers(contract):
    return [re.findall(r"\w+", layer) for layer in CONTRACTS[contract]["layers"]]


def test_the_packages_are_listed_in_their_order_with_all_their_folders():
    listed = {name: set(folders) for [name], _, folders in table(PAGE, "Package")}
    assert list(listed) == [name for layer in layers("packages") for name in layer]
    for source in ROOT.glob("packages/*/src/*/__init__.py"):
        folders = {file.parent.name for file in source.parent.glob("*/__init__.py")}
        assert listed[source.parent.name] == folders


def test_the_samplers_readme_has_their_layers():
    readme = (ROOT / "packages/bugs_samplers/README.md").read_text("utf-8")
    assert [modules for modules, _ in table(readme, "Module")] == layers("samplers")


def test_the_passes_named_are_in_their_order():
    named = [name for names, _ in table(PAGE, "Pass") for name in names]
    assert named == [step.name for step in PASSES if step.name in named]


def test_the_calls_from_sample_to_a_kernel_are_those_listed_and_only_go_down(monkeypatch):
    *listed, kernel = [pkgutil.resolve_name(name) for [name], _ in table(PAGE, "Call")]
    stack = []

    def run_sweeps(*arguments):
        stack[:] = [frame.frame for frame in inspect.stack(0)][::-1]
        kernel(*arguments)

    monkeypatch.setattr(sys.modules[Chain.__module__], "run_sweeps", run_sweeps)
    model = parabugs.Model("model { x ~ dnorm(0, 1); y ~ dnorm(x, 1) }", {"y": 1})
    model.sample(samples=500, burnin=0, chains=1, cores=1, progress=False)

    functions = [inspect.unwrap(function).__code__ for function in listed]
    assert [frame.f_code for frame in stack if frame.f_code in functions] == functions
    order = [name for layer in layers("packages") for name in layer]
    modules = [frame.f_globals["__name__"] for frame in stack]
    ours = [module for module in modules if module.partition(".")[0] in order]
    assert ours == sorted(ours, key=lambda m: (order.index(m.partition(".")[0]), ours.index(m)))
