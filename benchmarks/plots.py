"""One picture of the suites that fit whole models."""

from pathlib import Path

from matplotlib.axes import Axes
from matplotlib.figure import Figure, SubFigure
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from benchmarks.settings import PROJECTED_CORES
from benchmarks.tables import Case, by_workload, predictions, rewrite_ratios
from benchmarks.workloads import ORIGINAL, WORKLOADS

_COLOURS = {workload: f"C{k}" for k, workload in enumerate(WORKLOADS)}
_SIZE_PANELS = {
    "set_up_seconds": ("Set-up (s)", 1),
    "sweep_seconds": ("Sweep (ms)", 1e3),
    "peak_megabytes": ("Peak memory (MiB)", 1),
}


def _log_axes(axes: Axes, ticks: list[float], xlabel: str, ylabel: str) -> None:
    axes.set(xscale="log", yscale="log", xlabel=xlabel, ylabel=ylabel)
    axes.set_xticks(ticks)
    axes.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
        axis.set_minor_formatter(NullFormatter())
    axes.grid(alpha=0.3)


def _cores(panels: list[Axes], cases: list[Case]) -> None:
    times, gains = panels
    for workload, own in by_workload(cases, "cores").items():
        measured = {case["cores"]: case["sweep_seconds"] for case in own}
        for curve, style, label in ((measured, "o-", workload), (predictions(own), ":", None)):
            seconds, colour = list(curve.values()), _COLOURS[workload]
            times.plot(list(curve), [t * 1e3 for t in seconds], style, color=colour, label=label)
            gains.plot(list(curve), [seconds[0] / t for t in seconds], style, color=colour)
    for axes, ylabel in ((times, "Sweep (ms)"), (gains, "Speed-up")):
        _log_axes(axes, sorted({*PROJECTED_CORES, *(case["cores"] for case in cases)}), "Cores", ylabel)
    gains.plot([], [], "ko-", label="measured")
    gains.plot([], [], "k:", label="projection of the cost model")
    times.set_title(f"One chain at scale {cases[0]['scale']:g} (dotted: projection)")
    times.legend()
    gains.legend()


def _size(panels: list[Axes], cases: list[Case]) -> None:
    for axes, (key, (ylabel, unit)) in zip(panels, _SIZE_PANELS.items(), strict=True):
        for workload, own in by_workload(cases, "scale").items():
            points = [case["scale"] for case in own], [case[key] * unit for case in own]
            axes.plot(*points, "o-", color=_COLOURS[workload], label=workload)
        _log_axes(axes, sorted({case["scale"] for case in cases}), "Scale of the data", ylabel)
    panels[0].legend()


def _rewrites(panels: list[Axes], cases: list[Case]) -> None:
    (axes,) = panels
    for case, ratio in rewrite_ratios(cases):
        if case["form"] != ORIGINAL:
            axes.bar(f"{case['workload']}: {case['form']}", ratio, color=_COLOURS[case["workload"]])
    axes.axhline(1, color="black", linewidth=0.8)
    axes.set_ylabel("ESS/s over the original's")
    axes.tick_params(axis="x", labelrotation=90)


_ROWS = {"cores": (_cores, 2), "size": (_size, len(_SIZE_PANELS)), "rewrites": (_rewrites, 1)}


def save_plot(suites: dict[str, list[Case]], path: Path) -> bool:
    """Say whether there was anything to draw."""
    if not (shown := [suite for suite in _ROWS if suite in suites]):
        return False
    figure = Figure(figsize=(12, 4.5 * len(shown)), layout="constrained")
    rows: list[SubFigure] = list(figure.subfigures(len(shown), squeeze=False).ravel())
    for suite, row in zip(shown, rows, strict=True):
        draw, count = _ROWS[suite]
        draw(list(row.subplots(1, count, squeeze=False).ravel()), suites[suite])
    figure.savefig(path, dpi=110)
    return True
