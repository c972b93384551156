"""The time of one chain's sweep against the number of cores, and what the cost model predicts."""

from benchmarks.settings import PROJECTED_CORES


def test_cores(benchmark, time_sweeps, folder_of, warm_up, trial, settings, workload, cores):
    warm_up(trial, workload)
    trial.set_up(folder_of(workload, settings.cores_scale), cores)
    time_sweeps(trial, longest=3)
    benchmark.extra_info["scale"] = settings.cores_scale
    if cores == 1:
        counts = sorted({*PROJECTED_CORES, *settings.core_counts()})
        benchmark.extra_info["predicted"] = list(zip(counts, trial.predicted_seconds(counts), strict=True))
