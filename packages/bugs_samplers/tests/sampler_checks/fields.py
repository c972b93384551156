"""Fields that add up to zero, with two unknown precisions, and their posterior by importance sampling."""

import numpy as np
from scipy import linalg

from sampler_checks.problems import compiled

AREAS = 4
_LINKS = np.array([[0, 1, 2, 0], [1, 0, 1, 0], [2, 1, 0, 3], [0, 0, 3, 0.0]])
_WEIGHTS = np.array([0.3, 2.0, 0.8, 1.4])
_TEXT = """tau ~ dgamma(2, 1); noise ~ dgamma(2, 4)
    for (t in 1:{fields}) {{ S[t, 1:4] ~ car.normal(adj[], w[], num[], tau) }}
    for (k in 1:{pairs}) {{ for (i in 1:4) {{
      y[k, i] ~ dnorm(S[first[k], i] + 0.5 * S[second[k], 5 - i], noise * weight[i]) }} }}"""

ONE_FIELD = [(0, 0)]
THREE_PARTS = [(0, 1), (1, 2), (3, 4), (5, 5)]  # of three fields, two and one


def observed_in_pairs(pairs, count=100_000):
    """The model, and draws with their weights. Given the precisions, the fields are normal."""
    random, (first, second), fields = np.random.default_rng(0), np.array(pairs).T, np.max(pairs) + 1
    y = random.normal(0.4, 1.5, (len(pairs), AREAS))
    data = {"adj": np.nonzero(_LINKS)[1] + 1, "w": _LINKS[_LINKS > 0], "num": (_LINKS > 0).sum(axis=1)}
    data |= {"y": y, "weight": _WEIGHTS, "first": first + 1, "second": second + 1}
    model = compiled(_TEXT.format(fields=fields, pairs=len(pairs)), ["tau", "noise", "S"], **data)

    each, area = np.eye(fields), np.eye(AREAS)
    basis = np.kron(each, linalg.null_space(np.ones((1, AREAS))))
    structure = basis.T @ np.kron(each, np.diag(_LINKS.sum(axis=1)) - _LINKS) @ basis
    root = np.sqrt(np.tile(_WEIGHTS, len(pairs)))
    design = root[:, None] * (np.kron(each[first], area) + 0.5 * np.kron(each[second], area[::-1])) @ basis
    strengths, axes = linalg.eigh(design.T @ design, structure)  # along which both precisions are diagonal
    seen = root * y.ravel()
    tau, noise = random.gamma(2, [[[1]], [[1 / 4]]], (2, count, 1))
    precision, score = tau + noise * strengths, noise * (seen @ design @ axes)
    logs = (np.log(tau / precision) + score**2 / precision).sum(axis=1, keepdims=True)
    logs = (logs + len(seen) * np.log(noise) - noise * (seen @ seen)).ravel() / 2
    values = random.normal(score / precision, precision**-0.5) @ (basis @ axes).T
    return model, np.hstack([tau, noise, values]), np.exp(logs - logs.max())
