"""The no-U-turn sampler, alone, on skewed and rough targets; and faults planted in its kernels."""

import importlib.util
import sys
from pathlib import Path

import numpy as np
import pytest
from bugs_samplers.hamiltonian import step, trajectory
from bugs_samplers.hamiltonian.metric import learn, unit_metric
from bugs_samplers.joint import density, site
from bugs_samplers.testing import Problem, check_invariance, check_posterior, check_ranks, check_resume

SKEWED = Problem(
    """a ~ dt(0.2, 2, 5); rate ~ dgamma(1.5, 2); p ~ dbeta(1.2, 3)
    for (i in 1:3) { y[i] ~ dpois(rate * exp(a * x[i]) + p^2) }""",
    constants={"x": [-0.6, 0.1, 0.7]},
)
PROBLEMS = {
    "skewed": SKEWED,
    "jumps and walls": Problem(
        """a ~ dnorm(0.3, 2); b ~ dunif(a - 1, a + 2)
        for (i in 1:2) { y[i] ~ dpois(1 + 2 * step(a) + abs(b)) }"""
    ),
    "simplex": Problem(
        """w[1:3] ~ ddirich(shapes[]); tilt ~ dnorm(0.2, 3)
        for (i in 1:3) { y[i] ~ dpois(4 * w[i] * exp(tilt)) }""",
        constants={"shapes": [0.9, 2.0, 3.5]},
    ),
    "precision": Problem(
        """P[1:2, 1:2] ~ dwish(R[, ], 4); b[1:2] ~ dmnorm(m[], P[, ])
        for (i in 1:2) { y[i] ~ dbin(ilogit(b[i]), 3) }""",
        constants={"R": [[2.0, 0.7], [0.7, 3.0]], "m": [0.3, -0.4]},
    ),
    "summed": Problem(
        """shift ~ dnorm(1, 2); w ~ dbeta(2, 3)
        for (i in 1:4) { z[i] ~ dbern(w); y[i] ~ dnorm(z[i] * shift, 0.8) }""",
        nodes=["shift", "w"],
    ),
}


@pytest.mark.parametrize("check", [check_invariance, check_posterior, check_ranks, check_resume])
@pytest.mark.parametrize("name", PROBLEMS)
def test_it_passes(name, check):
    check("nuts", PROBLEMS[name])


def altered(module, right, wrong, folder):
    """A copy of the module with one line changed. Its name is new, so its kernels are cached apart."""
    text = Path(module.__file__).read_text("utf-8")
    assert text.count(right) == 1
    name = f"faulty_{module.__name__.rpartition('.')[2]}"
    (folder / f"{name}.py").write_text(text.replace(right, wrong), "utf-8")
    spec = importlib.util.spec_from_file_location(name, folder / f"{name}.py")
    sys.modules[name] = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(sys.modules[name])
    return sys.modules[name]


@pytest.mark.heavy
@pytest.mark.parametrize(
    ("module", "right", "wrong", "user", "kernel"),
    [
        (trajectory, "math.exp(min(gain, 0.0))", "math.exp(min(gain, 0.0)); gain = 0.0", step, "update"),
        (density, "jacobian, sums = set_point", "jacobian, sums = 0.0 * set_point", site, "evaluate"),
    ],
    ids=["no accept step", "no Jacobian"],
)
def test_a_planted_fault_is_caught(module, right, wrong, user, kernel, tmp_path, monkeypatch):
    monkeypatch.setattr(user, kernel, getattr(altered(module, right, wrong, tmp_path), kernel))
    with pytest.raises(AssertionError, match="does not keep the posterior"):
        check_invariance("nuts", SKEWED)


@pytest.mark.parametrize(("size", "draws", "worst_ratio"), [(6, 100, 2), (300, 60, 60)])
def test_the_metric_whitens_a_normal_with_a_few_extreme_directions(size, draws, worst_ratio):
    """The widest is 620 times the narrowest, whatever the scales. Few draws can mend only part of that."""
    random = np.random.default_rng(0)
    directions = np.linalg.qr(random.normal(size=(size, 2)))[0]
    root = np.eye(size) + directions * [30.0, -0.95] @ directions.T
    root *= np.exp(random.normal(0, 5, size))[:, None]
    white = random.normal(size=(draws, size))
    metric = unit_metric(size, min(size, 150))
    learn(metric, white @ root.T, -white @ np.linalg.inv(root))
    vectors, stretch = metric.directions[:, :size], np.sqrt(metric.variance) - 1
    learned = metric.scale[:size, None] * (np.eye(size) + vectors.T * stretch @ vectors)
    assert np.linalg.cond(np.linalg.solve(learned, root)) < worst_ratio
