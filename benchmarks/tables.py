"""Markdown from the measured cases. A case holds its parameters and what its suite recorded."""

from collections.abc import Iterable, Sequence
from typing import Any

from benchmarks.workloads import ORIGINAL

Case = dict[str, Any]


def figure(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 100 else f"{value:#.3g}".rstrip(".")


def row(cells: Sequence[object]) -> str:
    return f"| {' | '.join(figure(cell) if isinstance(cell, float) else str(cell) for cell in cells)} |"


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    return "".join(f"{row(cells)}\n" for cells in [header, ["---"] * len(header), *rows])


def by_workload(cases: list[Case], order: str | None = None) -> dict[str, list[Case]]:
    groups: dict[str, list[Case]] = {case["workload"]: [] for case in cases}
    for case in sorted(cases, key=lambda case: case[order]) if order else cases:
        groups[case["workload"]].append(case)
    return groups


def predictions(cases: list[Case]) -> dict[int, float]:
    """Of one workload, by the number of cores. Empty if its case on one core failed."""
    return dict(cases[0].get("predicted", []))


def cores_section(cases: list[Case]) -> str:
    measured, projected = [], []
    for workload, own in by_workload(cases, "cores").items():
        if not (model := predictions(own)):
            continue
        for case in own:
            cores, sweep = case["cores"], case["sweep_seconds"]
            gain, predicted_gain = own[0]["sweep_seconds"] / sweep, model[1] / model[cores]
            time_error = f"{model[cores] / sweep - 1:+.0%}"
            gain_error = f"{predicted_gain / gain - 1:+.0%}" if cores > 1 else ""
            measured.append(
                [
                    workload,
                    cores,
                    sweep * 1e3,
                    gain,
                    model[cores] * 1e3,
                    time_error,
                    predicted_gain,
                    gain_error,
                ]
            )
        projected.append([workload, *(f"{figure(t * 1e3)} ({model[1] / t:.1f}x)" for t in model.values())])
    counts: list[tuple[int, float]] = next((case["predicted"] for case in cases if "predicted" in case), [])
    header = ["Workload", "Cores", "Sweep (ms)", "Speed-up", "Model (ms)", "Error", "Model speed-up", "Error"]
    return (
        f"## Sweep time against cores\n\nOne chain at scale {cases[0]['scale']:g}, beside the cost model.\n\n"
        f"{table(header, measured)}\n### Projection, not measured\n\n"
        "The cost model's ms a sweep, and its speed-up, by the number of cores.\n\n"
        + table(["Workload", *(str(cores) for cores, _ in counts)], projected)
    )


def size_section(cases: list[Case]) -> str:
    units = {"set_up_seconds": 1, "sweep_seconds": 1e3, "peak_megabytes": 1, "data_megabytes": 1}
    rows = []
    for workload, own in by_workload(cases, "scale").items():
        first = own[0]
        for case in own:
            cells = [
                figure(case[key] * unit)
                + (f" ({case[key] / first[key]:.1f}x)" if case is not first and first[key] else "")
                for key, unit in units.items()
            ]
            rows.append([workload, f"{case['scale']:g}", *cells])
    return (
        "## Cost against data size\n\nOne chain on one core, with the growth from the smallest scale. "
        "Set-up runs from reading the files to the first sweep, with the kernels already loaded. "
        "The last column leaves out the peak of the same process on the smallest data.\n\n"
        + table(["Workload", "Scale", "Set-up (s)", "Sweep (ms)", "Peak (MiB)", "Of which data (MiB)"], rows)
    )


def rewrite_ratios(cases: list[Case]) -> list[tuple[Case, float]]:
    """Each case with its ESS a second over that of its original, or NaN if that has none."""
    originals = {case["workload"]: case["ess_per_second"] for case in cases if case["form"] == ORIGINAL}
    return [(c, c["ess_per_second"] / (originals.get(c["workload"]) or float("nan"))) for c in cases]


def rewrites_section(cases: list[Case]) -> str:
    keys = ["workload", "form", "set_up_seconds", "worst", "draws", "ess", "ess_per_second"]
    header = ["Workload", "Form", "Set-up (s)", "Worst node", "Draws", "ESS", "ESS/s", "Ratio to original"]
    return (
        f"## Rewrites\n\nOne chain on one core at scale {cases[0]['scale']:g}. ESS/s is the worst monitored "
        "node's bulk ESS a draw, over the best round's time a sweep.\n\n"
        + table(header, ([*(case[key] for key in keys), ratio] for case, ratio in rewrite_ratios(cases)))
    )


def plain_section(suite: str, cases: list[Case]) -> str:
    rows = ([f"`{c['name']}`", c["stats"]["min"] * 1e3, c["stats"]["median"] * 1e3] for c in cases)
    return f"## {suite.capitalize()}\n\n" + table(["Case", "Best (ms)", "Median (ms)"], rows)


def section(suite: str, cases: list[Case]) -> str:
    special = {"cores": cores_section, "size": size_section, "rewrites": rewrites_section}
    return special[suite](cases) if suite in special else plain_section(suite, cases)
