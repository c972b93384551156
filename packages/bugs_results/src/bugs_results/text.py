"""A summary in words: the posterior table, and a warning when it should not be trusted."""

import textwrap

import numpy as np

from bugs_results.rhat import FEWEST_DRAWS
from bugs_results.summary import Summary

RHAT_FAILED, RHAT_DOUBTFUL = 1.05, 1.01
ENOUGH_ESS = 400  # a Monte Carlo error of 5% of the sd
_MOST_DIGITS = 10
_NAMED = 3


def format_table(summary: Summary, digits: int = 4) -> str:
    """A header and a line per node, in aligned columns, with NA for what is undefined.

    A mean or quantile gets more than `digits` significant digits if it needs them to show a tenth of its sd.
    """
    if digits < 1:
        raise ValueError(f"digits must be at least 1, not {digits}")
    nodes = len(summary.labels)

    def location(values: np.ndarray) -> list[str]:
        with np.errstate(all="ignore"):
            needed = np.floor(np.log10(np.abs(values))) - np.floor(np.log10(summary.sd)) + 2
        return _cells(values, np.fmax(np.minimum(needed, _MOST_DIGITS), digits), "g")

    columns = {
        "mean": location(summary.mean),
        "median": location(summary.median),
        "sd": _cells(summary.sd, digits, "g"),
        "MC_error": _cells(summary.mc_error, digits, "g"),
        "val2.5pc": location(summary.lower),
        "val97.5pc": location(summary.upper),
        "start": [str(summary.start)] * nodes,
        "sample": [str(summary.sample)] * nodes,
        "ESS": _cells(summary.ess, 0, "f"),
        "Rhat": _cells(summary.rhat, 3, "f"),
    }
    table = [["node", *summary.labels], *([name, *cells] for name, cells in columns.items())]
    first, *others = (max(map(len, column)) for column in table)
    line = "  ".join([f"%-{first}s", *(f"%{width}s" for width in others)])
    return "".join(line % row + "\n" for row in zip(*table, strict=True))


def _cells(values: np.ndarray, digits: np.ndarray | int, style: str) -> list[str]:
    precisions = np.broadcast_to(digits, len(values)).astype(int).tolist()
    text = " ".join(map(f"%.*{style}".__mod__, zip(precisions, (values + 0.0).tolist(), strict=True)))
    return text.replace("nan", "NA").replace("inf", "Inf").split()


def convergence_warning(summary: Summary) -> str | None:
    """What is wrong with the chains and what to do about it, in plain words; None if nothing shows."""
    rhat, ess = summary.rhat, summary.ess
    warnings = []

    def nodes(chosen: np.ndarray, badness: np.ndarray, figures: np.ndarray | None, form: str = "") -> str:
        worst = np.flatnonzero(chosen)[np.argsort(-badness[chosen], kind="stable")[:_NAMED]]
        names = [summary.labels[k] + ("" if figures is None else f" ({figures[k]:{form}})") for k in worst]
        more = np.count_nonzero(chosen) - len(names)
        return ", ".join(names) + (f" and {more:,} more of the {len(chosen):,} nodes" if more else "")

    if not summary.finite.all():
        warnings.append(
            f"some draws are infinite or not a number, so there is no mean for "
            f"{nodes(~summary.finite, np.zeros(len(rhat)), None)}. Look for a division by zero, a log of "
            "zero or an overflow in the model."
        )
    parts = (
        "the chains, or their first and second halves," if summary.chains > 1 else "the chain's two halves"
    )
    if summary.sample < FEWEST_DRAWS * summary.chains:
        warnings.append(
            "there are too few draws to tell whether the chains have converged. Keep more samples."
        )
    elif np.any(rhat > RHAT_FAILED):
        warnings.append(
            f"the run has not converged, so do not rely on this table: {parts} disagree. Rhat should be "
            f"close to 1, but is above {RHAT_FAILED} for {nodes(rhat > RHAT_FAILED, rhat, rhat, '.3f')}. "
            "Run again with a longer burn-in and more samples. If that does not help, the data may say too "
            "little about these nodes, or the posterior may have several peaks."
        )
    elif np.any(rhat > RHAT_DOUBTFUL) or np.any(ess < ENOUGH_ESS):
        signs = []
        if np.any(unsettled := rhat > RHAT_DOUBTFUL):
            signs.append(f"Rhat is above {RHAT_DOUBTFUL} for {nodes(unsettled, rhat, rhat, '.3f')}.")
        if np.any(few := ess < ENOUGH_ESS):
            signs.append(
                f"The draws are worth fewer than {ENOUGH_ESS} independent ones (ESS) for "
                f"{nodes(few, -ess, ess, '.0f')}."
            )
        warnings.append(
            f"the run is too short for precise results. {' '.join(signs)} Run again with more samples."
        )
    wrapper = textwrap.TextWrapper(
        100, subsequent_indent="  ", break_long_words=False, break_on_hyphens=False
    )
    return "\n".join(wrapper.fill(f"warning: {warning}") for warning in warnings) or None
