"""The no-U-turn sampler on the standard form of a model, alone; and a Jacobian dropped from that form."""

import pytest
from bugs_samplers.hamiltonian.step import NoUTurnStep, choose_everything
from bugs_samplers.joint import JointSampler, standard_form
from bugs_samplers.joint.standard_step import StandardStep
from bugs_samplers.testing import Problem, check_invariance, check_posterior, check_ranks, check_resume
from sampler_checks.faults import altered

PROBLEMS = {
    "effects": Problem(
        """s ~ dlnorm(-0.5, 2); a ~ dnorm(0.3, 2)
        for (i in 1:3) { u[i] ~ dt(a, pow(s, -2), 5); y[i] ~ dbin(ilogit(u[i]), 2) }"""
    ),
    "a series, seen in part": Problem(
        """tau ~ dgamma(3, 2); noise ~ dgamma(3, 5); x[1] ~ dnorm(0.4, 2)
        for (t in 2:5) { x[t] ~ dnorm(0.7 * x[t - 1], tau) }
        for (k in 1:3) { y[k] ~ dnorm(1.3 * x[at[k]] - 0.2, noise) }""",
        constants={"at": [1, 2, 4]},
    ),
    "log-normal growth": Problem(
        """tau ~ dgamma(4, 1.5); n[1] ~ dlnorm(0.3, 4)
        for (t in 2:4) { n[t] ~ dlnorm(log(0.5 + 0.6 * n[t - 1]), tau) }
        for (t in 1:3) { y[t] ~ dlnorm(log(n[t + 1]), 0.7) }"""
    ),
}


def in_standard_form(module=standard_form):
    def build(site):
        return StandardStep(site, module.standard_form(site.group.members), NoUTurnStep)

    return JointSampler("standard", 1, choose_everything, build)


@pytest.mark.parametrize("check", [check_invariance, check_posterior, check_ranks, check_resume])
@pytest.mark.parametrize("name", PROBLEMS)
def test_it_passes(name, check):
    check(in_standard_form(), PROBLEMS[name])


@pytest.mark.parametrize(
    ("name", "right", "wrong"),
    [
        ("effects", " + log_jacobian + visible", " + visible"),
        ("log-normal growth", "log_jacobian + moved", "log_jacobian"),
    ],
    ids=["of the spread", "of the logarithm"],
)
def test_a_dropped_jacobian_is_caught(name, right, wrong, tmp_path):
    with pytest.raises(AssertionError, match="does not keep the posterior"):
        check_invariance(in_standard_form(altered(tmp_path, standard_form, right, wrong)), PROBLEMS[name])
