"""Runs of the command as real processes, which a test can watch, signal and kill."""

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
PATIENCE = 300  # seconds; a guard against hangs, long enough for a cold cache

# A shell starts background jobs with Ctrl-C ignored, and the runs that tests interrupt would inherit that.
signal.signal(signal.SIGINT, signal.default_int_handler)


class Job:
    """A short run of the seeds example, or another `command`, in a working folder of its own.

    That folder tells which processes are the job's. `startup` is code for each of them to run first.
    """

    def __init__(self, folder, *options, command=None, ranks=None, prefix=(), startup=None, environment=None):
        self.folder, self.out, self.scratch = folder.resolve(), folder / "run", folder / "tmp"
        self.scratch.mkdir()
        environment = os.environ | {"TMPDIR": str(self.scratch)} | (environment or {})
        if startup:
            (folder / "sitecustomize.py").write_text(startup)
            environment["PYTHONPATH"] = os.pathsep.join([str(folder), environment.get("PYTHONPATH", "")])
        if command is None:
            command = ["run", SEEDS / "model.bug", "--data", SEEDS / "data.txt", "--out", self.out, "--coda"]
            command += ["--burnin", 20, "--samples", 30, "--always-split"]
        if ranks:
            launcher = os.environ.get("PARABUGS_MPIEXEC", Path(sysconfig.get_path("scripts")) / "mpiexec")
            prefix = [launcher, "-n", ranks]
        self.process = subprocess.Popen(
            [str(word) for word in (*prefix, sys.executable, "-m", "parabugs", *command, *options)],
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

    def wait_for_sampling(self, seconds=0.3):
        said = ""
        for line in self.process.stderr:
            if line.startswith("Running"):
                time.sleep(seconds)
                return said
            said += line
        pytest.fail(f"the run ended before it began to sample:\n{said}")

    def kill(self, pids=None):
        for pid in self.processes() if pids is None else pids:
            with contextlib.suppress(ProcessLookupError):
                os.kill(pid, signal.SIGKILL)

    def finish(self):
        """The exit status, once it is known that no process, temporary file or traceback is left."""
        self.stdout, self.stderr = self.process.communicate(timeout=PATIENCE)
        deadline = time.monotonic() + 30
        while self.processes() and time.monotonic() < deadline:
            time.sleep(0.05)
        assert self.processes() == []
        assert [path for path in self.scratch.iterdir() if not path.name.startswith("ompi.")] == []
        assert "Traceback" not in self.stderr
        return self.process.returncode

    def draws(self):
        assert self.finish() == 0, self.stderr
        return np.array([np.loadtxt(file) for file in sorted(self.out.glob("CODAchain*.txt"))])


def _starter(tmp_path_factory):
    jobs = []

    def start(*options, **how):
        jobs.append(Job(tmp_path_factory.mktemp("job"), *options, **how))
        return jobs[-1]

    yield start
    for job in jobs:
        job.kill()
        job.process.wait()


start = pytest.fixture(_starter, name="start")
start_for_module = pytest.fixture(_starter, name="start_for_module", scope="module")
