"""Whether a run can be trusted, and if not, why not and what to do."""

from typing import Literal, NamedTuple

import numpy as np

from bugs_results.rhat import FEWEST_DRAWS
from bugs_results.summary import Summary

RHAT_FAILED, RHAT_DOUBTFUL = 1.05, 1.01
ENOUGH_ESS = 400  # a Monte Carlo error of 5% of the sd
FINE, DOUBTFUL, FAILED = range(3)
_NAMED = 3


class Doubt(NamedTuple):
    kind: Literal["not finite", "too few", "not converged", "too short"]
    finding: str
    detail: str

    @property
    def words(self) -> str:
        return f"{self.finding}. {self.detail}"


def least_ess(summary: Summary) -> np.ndarray:
    """The lowest of each node's effective sample sizes."""
    return np.fmin.reduce(
        [ess for ess in (summary.ess, summary.ess_bulk, summary.ess_tail) if ess is not None]
    )


def grades(summary: Summary) -> np.ndarray:
    """`FINE`, `DOUBTFUL` or `FAILED` for each node."""
    doubtful = (summary.rhat > RHAT_DOUBTFUL) | (least_ess(summary) < ENOUGH_ESS)
    return np.where((summary.rhat > RHAT_FAILED) | ~summary.finite, FAILED, doubtful * DOUBTFUL)


def worst_first(summary: Summary) -> np.ndarray:
    """The nodes by grade, then by R-hat if it is high, then by effective sample size."""
    high = np.where(summary.rhat > RHAT_DOUBTFUL, summary.rhat, 0)
    return np.lexsort([least_ess(summary), -high, -grades(summary)])


def doubts(summary: Summary) -> list[Doubt]:
    rhat, ess = summary.rhat, np.floor(least_ess(summary))
    found = []

    def nodes(chosen: np.ndarray, badness: np.ndarray, figures: np.ndarray | None, form: str = "") -> str:
        worst = np.flatnonzero(chosen)[np.argsort(-badness[chosen], kind="stable")[:_NAMED]]
        names = [summary.labels[k] + ("" if figures is None else f" ({figures[k]:{form}})") for k in worst]
        more = np.count_nonzero(chosen) - len(names)
        return ", ".join(names) + (f" and {more:,} more of the {len(chosen):,} nodes" if more else "")

    if not summary.finite.all():
        names = nodes(~summary.finite, np.zeros(len(rhat)), None)
        finding = f"some draws are infinite or not a number, so there is no mean for {names}"
        remedy = "Look for a division by zero, a log of zero or an overflow in the model."
        found.append(Doubt("not finite", finding, remedy))
    parts = (
        "the chains, or their first and second halves," if summary.chains > 1 else "the chain's two halves"
    )
    if summary.sample < FEWEST_DRAWS * summary.chains:
        finding = "there are too few draws to tell whether the chains have converged"
        found.append(Doubt("too few", finding, "Keep more samples."))
    elif np.any(rhat > RHAT_FAILED):
        finding = f"the run has not converged, so do not rely on this table: {parts} disagree"
        detail = (
            f"Rhat should be close to 1, but is above {RHAT_FAILED} for "
            f"{nodes(rhat > RHAT_FAILED, rhat, rhat, '.3f')}. "
            "Run again with a longer burn-in and more samples. If that does not help, the data may say too "
            "little about these nodes, or the posterior may have several peaks."
        )
        found.append(Doubt("not converged", finding, detail))
    elif np.any(rhat > RHAT_DOUBTFUL) or np.any(ess < ENOUGH_ESS):
        signs = []
        if np.any(unsettled := rhat > RHAT_DOUBTFUL):
            signs.append(f"Rhat is above {RHAT_DOUBTFUL} for {nodes(unsettled, rhat, rhat, '.3f')}.")
        if np.any(few := ess < ENOUGH_ESS):
            signs.append(
                f"The draws are worth fewer than {ENOUGH_ESS} independent ones (ESS) for "
                f"{nodes(few, -ess, ess, '.0f')}."
            )
        detail = f"{' '.join(signs)} Run again with more samples."
        found.append(Doubt("too short", "the run is too short for precise results", detail))
    return found
