"""Runs on several processes: the same draws as on one, and a clean end whatever goes wrong."""

import os
import signal
import sys
from pathlib import Path

import numpy as np
import pytest
from bugs_driver.checkpoints.sealed_file import read_sealed
from bugs_results import open_run

HEAVY = pytest.mark.heavy
ENDLESS = ("--burnin", 0, "--samples", 10**6, "--thin", 1000)

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="finds the processes in /proc")

# Makes the last rank of the last chain fail after some sweeps, while any team mates wait for it.
SABOTAGE = """
import bugs_samplers.scheduling
from bugs_lang import BugsError

make_chain = bugs_samplers.scheduling.make_chain

class Failing:
    def __init__(self, chain):
        self.chain = chain
    def __getattr__(self, name):
        return getattr(self.chain, name)
    def sample(self, draws, thin):
        raise {error}

def sabotaged(*arguments, chain, team, **more):
    made = make_chain(*arguments, chain=chain, team=team, **more)
    return Failing(made) if (chain, team.rank) == ({chain}, team.size - 1) else made

bugs_samplers.scheduling.make_chain = sabotaged
"""


@pytest.fixture(scope="module")
def on_one_core(start_for_module):
    """Three chains, from a process that cannot import MPI."""
    no_mpi = "import sys; sys.modules['mpi4py'] = None"
    draws = start_for_module("--chains", 3, "--cores", 1, startup=no_mpi).draws()
    assert len(draws) == 3
    assert not np.allclose(draws[0], draws[1])
    return draws


@pytest.mark.parametrize(
    ("chains", "cores"), [(3, 2), (3, 4), pytest.param(1, 2, marks=HEAVY), pytest.param(2, 8, marks=HEAVY)]
)
def test_any_mix_of_chains_and_cores_gives_the_same_draws(start, on_one_core, chains, cores):
    draws = start("--chains", chains, "--cores", cores).draws()
    np.testing.assert_allclose(draws, on_one_core[:chains], rtol=1e-5, atol=1e-5)


@pytest.mark.parametrize(
    ("chains", "ranks"),
    [(1, 2), (3, 2), *(pytest.param(*mix, marks=HEAVY) for mix in [(3, 4), (2, 8)])],
)
def test_mpiexec_gives_the_same_draws_and_one_table(start, on_one_core, chains, ranks):
    job = start("--chains", chains, ranks=ranks)
    np.testing.assert_allclose(job.draws(), on_one_core[:chains], rtol=1e-5, atol=1e-5)
    assert job.stdout.count("MC_error") == 1
    assert f"on {ranks} cores" in job.stderr


def test_thinning_keeps_every_nth_sweep(start, on_one_core):
    draws = start("--chains", 1, "--cores", 2, "--samples", 10, "--thin", 3).draws()
    np.testing.assert_allclose(draws[0], on_one_core[0, 2::3], rtol=1e-5, atol=1e-5)


@pytest.mark.parametrize(
    ("chains", "options", "ranks"),
    [(1, ["--cores", 2], None), pytest.param(1, [], 2, marks=HEAVY), (2, [], 2)],
    ids=["own workers", "mpiexec, the master's team", "mpiexec, another team"],
)
def test_a_mistake_on_one_rank_gives_one_message(start, chains, options, ranks):
    startup = SABOTAGE.format(error="BugsError('r[3] went astray')", chain=chains - 1)
    job = start("--chains", chains, *options, ranks=ranks, startup=startup)
    assert job.finish() == 2
    assert job.stderr.count("error:") == job.stderr.count("r[3] went astray") == 1
    assert job.stdout == ""


def test_a_fault_on_one_rank_gives_one_message(start):
    job = start("--chains", 1, "--cores", 2, startup=SABOTAGE.format(error="KeyError(417)", chain=0))
    assert job.finish() == 1
    assert job.stderr.count("unexpected fault (KeyError: 417)") == 1


@pytest.mark.parametrize(("options", "ranks"), [(["--chains", 1, "--cores", 2], None), ([], 2)])
def test_a_mistake_before_sampling_stops_the_workers(start, options, ranks):
    job = start("--data", "absent.txt", *options, ranks=ranks)
    assert job.finish() == 2
    assert job.stderr.count("error:") == 1
    assert not job.out.exists()


@pytest.mark.parametrize("chains", [1, pytest.param(2, marks=HEAVY)])
def test_a_killed_worker_ends_the_run(start, chains):
    job = start("--chains", chains, "--cores", 2, *ENDLESS)
    job.wait_for_sampling()
    os.kill(job.workers()[-1], signal.SIGKILL)
    assert job.finish() == 1
    assert job.stderr.count("error: a worker process was killed") == 1


def test_workers_do_not_outlive_a_killed_master_or_leave_shared_memory(start):
    job = start("--chains", 1, "--cores", 2, *ENDLESS)
    job.wait_for_sampling()
    maps = "".join(Path(f"/proc/{pid}/maps").read_text() for pid in job.workers())
    segments = [Path(word) for word in maps.split() if word.startswith("/dev/shm/")]
    assert len(job.workers()) == 2
    job.process.kill()
    assert job.finish() == -signal.SIGKILL
    assert [segment for segment in segments if segment.exists()] == []


@pytest.mark.parametrize(
    ("number", "options", "ranks"),
    [
        (signal.SIGINT, ["--cores", 1], None),
        pytest.param(signal.SIGINT, ["--cores", 2], None, marks=HEAVY),
        (signal.SIGTERM, ["--cores", 2], None),
        (signal.SIGINT, [], 2),
    ],
)
def test_an_interrupt_stops_everything_and_saves_the_last_sweep(start, number, options, ranks):
    job = start("--chains", 1, *options, *ENDLESS, ranks=ranks)
    job.wait_for_sampling()
    job.process.send_signal(number)
    status = job.finish()
    assert ranks or status == 128 + number  # mpiexec has its own status after a signal
    assert job.stderr.count("Interrupted.") == 1
    assert f"parabugs resume {job.out}" in job.stderr
    saved, run = read_sealed(job.out / "checkpoint.bin"), open_run(job.out)
    snapshot = saved["state"]["chains"][0][0]
    assert snapshot["sweep"] + snapshot["uncounted"] > 0  # the signal may come during the extra tuning
    assert (run.status, run.lengths) == ("interrupted", saved["lengths"])


@pytest.mark.parametrize("name", ["OMPI_COMM_WORLD_SIZE", "SLURM_STEP_NUM_TASKS"])
def test_a_launcher_that_the_library_cannot_reach_is_refused(start, monkeypatch, name):
    monkeypatch.setenv(name, "2")
    monkeypatch.setenv("MPI4PY_LIBMPI", str(Path(sys.prefix, "lib")))  # the mpich wheel's
    job = start()
    assert job.finish() == 1
    assert "the launcher started 2 ranks" in job.stderr
    assert not job.out.exists()


def test_doctor_reports_the_library_and_splits_a_chain(start):
    job = start(command=["doctor"])
    assert job.finish() == 0
    report = dict(line.split(maxsplit=1) for line in job.stdout.splitlines())
    assert list(report) == ["Software", "Cores", "SIMD", "Cache", "MPI", "Launcher", "Trial"]
    assert "on 2 ranks" in report["Trial"]


def test_doctor_says_when_there_is_no_launcher(start, monkeypatch):
    monkeypatch.setenv("PARABUGS_MPIEXEC", "absent-mpiexec")
    job = start(command=["doctor"])
    assert job.finish() == 2
    assert job.stdout.count("failed") == 2
    assert job.stderr.count("absent-mpiexec") == 1
