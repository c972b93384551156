"""Runs on several processes: the same draws as on one, and a clean end whatever goes wrong."""

import contextlib
import os
import signal
import subprocess
import sys
import sysconfig
import time
from pathlib import Path

import numpy as np
import pytest

SEEDS = Path(__file__).parents[1] / "examples" / "seeds"
MPIEXEC = Path(sysconfig.get_path("scripts")) / "mpiexec"
ENDLESS = ("--burnin", 0, "--samples", 10**6, "--thin", 1000)
PATIENCE = 600  # seconds; a guard against hangs, long enough for a cold cache

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="finds the processes in /proc")

# Makes the last rank of the last chain fail after some sweeps, while any team mates wait for it.
SABOTAGE = """
import bugs_mpi.planning
from bugs_lang import BugsError

make_chain = bugs_mpi.planning.make_chain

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

bugs_mpi.planning.make_chain = sabotaged
"""


class Job:
    """A run of the seeds example. Its processes are known by their working folder, which is its own."""

    def __init__(self, folder, *options, ranks=None, startup=None):
        self.folder, self.out, self.scratch = folder.resolve(), folder / "run", folder / "tmp"
        self.scratch.mkdir()
        environment = os.environ | {"TMPDIR": str(self.scratch)}
        if startup:
            (folder / "sitecustomize.py").write_text(startup)
            environment["PYTHONPATH"] = os.pathsep.join([str(folder), os.environ.get("PYTHONPATH", "")])
        words = [MPIEXEC, "-n", ranks] if ranks else []
        words += [sys.executable, "-m", "bugs_mpi.run", SEEDS / "model.bug", "--data", SEEDS / "data.txt"]
        words += ["--burnin", 20, "--samples", 30, "--out", self.out, "--coda", "--always-split", *options]
        self.process = subprocess.Popen(
            [str(word) for word in words],
            cwd=folder,
            env=environment,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            text=True,
        )

    def processes(self, program=""):
        found = []
        for entry in Path("/proc").glob("[0-9]*"):
            with contextlib.suppress(OSError):
                if (entry / "cwd").readlink() == self.folder and (entry / "cmdline").read_text().startswith(
                    program
                ):
                    found.append(int(entry.name))
        return found

    def workers(self):
        return sorted(set(self.processes(sys.executable)) - {self.process.pid})

    def wait_for_sampling(self):
        for line in self.process.stderr:
            if line.startswith("Running"):
                return time.sleep(0.3)
        pytest.fail("the run ended before it began to sample")

    def finish(self):
        self.stdout, self.stderr = self.process.communicate(timeout=PATIENCE)
        deadline = time.monotonic() + 30
        while self.processes() and time.monotonic() < deadline:
            time.sleep(0.05)
        assert self.processes() == []
        assert list(self.scratch.iterdir()) == []
        assert "Traceback" not in self.stderr
        return self.process.returncode

    def draws(self):
        assert self.finish() == 0, self.stderr
        return np.array([np.loadtxt(file) for file in sorted(self.out.glob("CODAchain*.txt"))])


@pytest.fixture
def start(tmp_path_factory):
    jobs = []

    def start(*options, **how):
        jobs.append(Job(tmp_path_factory.mktemp("job"), *options, **how))
        return jobs[-1]

    yield start
    for job in jobs:
        for pid in job.processes():
            with contextlib.suppress(ProcessLookupError):
                os.kill(pid, signal.SIGKILL)
        job.process.wait()


@pytest.fixture(scope="module")
def on_one_core(tmp_path_factory):
    """Three chains, from a process that cannot import MPI."""
    no_mpi = "import sys; sys.modules['mpi4py'] = None"
    draws = Job(tmp_path_factory.mktemp("job"), "--chains", 3, "--cores", 1, startup=no_mpi).draws()
    assert len(draws) == 3
    assert not np.allclose(draws[0], draws[1])
    return draws


@pytest.mark.parametrize(("chains", "cores"), [(1, 2), (1, 3), (3, 2), (3, 4)])
def test_any_mix_of_chains_and_cores_gives_the_same_draws(start, on_one_core, chains, cores):
    draws = start("--chains", chains, "--cores", cores).draws()
    np.testing.assert_allclose(draws, on_one_core[:chains], rtol=1e-5, atol=1e-5)


@pytest.mark.parametrize(("chains", "ranks"), [(1, 2), (3, 2), (2, 4)])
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
    [(1, ["--cores", 2], None), (1, [], 2), (2, [], 2)],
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


@pytest.mark.parametrize("chains", [1, 2])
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
        (signal.SIGINT, ["--cores", 2], None),
        (signal.SIGTERM, ["--cores", 2], None),
        (signal.SIGINT, [], 2),
    ],
)
def test_an_interrupt_stops_everything_and_keeps_the_folder(start, number, options, ranks):
    job = start("--chains", 1, *options, *ENDLESS, ranks=ranks)
    job.wait_for_sampling()
    job.process.send_signal(number)
    status = job.finish()
    assert ranks or status == 128 + number  # mpiexec has its own status after a signal
    assert job.stderr.count("Interrupted.") == 1
    assert str(job.out) in job.stderr
    assert any(job.out.iterdir())


def test_a_launcher_of_another_mpi_is_refused(start, monkeypatch):
    monkeypatch.setenv("OMPI_COMM_WORLD_SIZE", "2")
    job = start()
    assert job.finish() == 1
    assert "mpiexec started 2 ranks" in job.stderr
    assert not job.out.exists()
