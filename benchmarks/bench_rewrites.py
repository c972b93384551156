"""The effective sample size a second of the worst monitored node, for each way to write a workload."""

from benchmarks.fit import bulk_ess


def test_rewrite(benchmark, time_sweeps, folder_of, warm_up, trial, settings, workload, form):
    warm_up(trial, workload)
    set_up = trial.set_up(folder_of(workload, settings.rewrites_scale, form))
    time_sweeps(trial)
    summary = trial.summary()
    ess = bulk_ess(summary)
    benchmark.extra_info.update(
        scale=settings.rewrites_scale,
        set_up_seconds=set_up,
        worst=summary.labels[ess.argmin()],
        draws=summary.sample,
        ess=ess.min(),
        ess_per_second=ess.min() / summary.sample / benchmark.extra_info["sweep_seconds"],
    )
