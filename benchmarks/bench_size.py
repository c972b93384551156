"""Set-up time, sweep time and peak memory against the size of the data, on one core."""

import multiprocessing
from multiprocessing.managers import BaseManager

from benchmarks.fit import Trial

MOST_SET_UPS, SET_UP_SECONDS = 5, 2.0


def test_size(benchmark, time_sweeps, folder_of, warm_up, trial, scale, workload):
    folder = folder_of(workload, scale)
    warm_up(trial, workload)  # compiling in the measured process would raise its peak
    BaseManager.register("Trial", Trial)
    with BaseManager(ctx=multiprocessing.get_context("spawn")) as process:
        fresh = process.Trial()
        warm_up(fresh, workload)
        idle, set_ups = fresh.peak_megabytes(), [fresh.set_up(folder)]
        time_sweeps(fresh, longest=2)
        peak = fresh.peak_megabytes()
        while len(set_ups) < MOST_SET_UPS and sum(set_ups[1:]) < SET_UP_SECONDS:
            fresh.close()
            set_ups.append(fresh.set_up(folder))
    benchmark.extra_info.update(set_up_seconds=min(set_ups), peak_megabytes=peak, data_megabytes=peak - idle)
