"""Memory on large models and in long runs. These take minutes; `-s` shows what they measure."""

import re
import subprocess
import sys
import time
from pathlib import Path

import pytest
from bugs_results import open_run

EHEALTH = Path(__file__).parents[1] / "examples" / "ehealth"
PEAK_AT_EXIT = """
import atexit, re, sys
def peak():
    print(re.search("VmHWM.*", open("/proc/self/status").read())[0], file=sys.stderr)
atexit.register(peak)
"""

pytestmark = [pytest.mark.heavy, pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")]


def megabytes(field, text):
    return int(re.search(rf"{field}:\s+(\d+)", text)[1]) * 1024 / 1e6


def ehealth(folder, scale):
    subprocess.run([sys.executable, EHEALTH / "simulate.py", folder, "--scale", str(scale)], check=True)
    files = [f"--data={folder / name}.txt" for name in ("linked", "anonymous", "sizes")]
    job = ["--inits", EHEALTH / "inits1.txt", "--chains", 1, "--monitor", "beta", "--out", "run"]
    return ["run", EHEALTH / "model.bug", *files, *job]


def test_ten_million_observations_are_sampled(start, tmp_path):
    command, began = ehealth(tmp_path, 25), time.monotonic()
    job = start("--cores", 1, "--burnin", 100, "--samples", 100, command=command, startup=PEAK_AT_EXIT)
    job.wait_for_sampling(0)
    ready = time.monotonic() - began
    assert job.finish() == 0, job.stderr
    print(f"ready in {ready:.0f} s, done in {time.monotonic() - began:.0f} s")
    print(f"peak {megabytes('VmHWM', job.stderr):.0f} MB\n{job.stdout}")
    simulated = [-0.07124, -0.2562, 0.1308, 0.13]
    for draws, value in zip(open_run(job.out).read(), simulated, strict=True):
        assert abs(draws.mean() - value) < 4 * draws.std() < 0.05


def test_four_ranks_do_not_multiply_memory(start, tmp_path):
    """A process's idle size is what it takes on the smallest data, with the same kernels loaded."""

    def total(command, **how):
        job = start("--burnin", 20, "--samples", 10**6, command=command, **how)
        compiled = "Compiling" in job.wait_for_sampling(0)
        while not open_run(job.out).samples:
            time.sleep(0.2)
        pss = sum(megabytes("Pss", Path(f"/proc/{pid}/smaps_rollup").read_text()) for pid in job.processes())
        job.process.terminate()
        job.finish()
        return total(command, **how) if compiled else pss  # a process that has compiled is larger

    small, large = ehealth(tmp_path / "small", 0.01), ehealth(tmp_path / "large", 10)
    ways = {"1 core": (["--cores", 1], None), "4 workers": (["--cores", 4], None), "4 launched": ([], 4)}
    used = {}
    for way, (options, ranks) in ways.items():
        used[way] = total(large + options, ranks=ranks) - total(small + options, ranks=ranks)
    print({way: f"{size:.0f} MB" for way, size in used.items()})
    assert max(used.values()) <= 1.5 * used["1 core"]


def test_memory_is_flat_while_a_run_samples(start):
    """The closing table is apart from this: it sorts all the draws of one node at a time."""
    at_close = PEAK_AT_EXIT + "from bugs_driver import Driver; close = Driver.close\n"
    at_close += "Driver.close = lambda fit: (peak(), close(fit))"

    def peaks(samples):
        options = ("--cores", 1, "--samples", samples, "--monitor", "baseline,extract,plate.sd", "--dic")
        job = start(*options, startup=at_close)
        assert job.finish() == 0, job.stderr
        sampled, *_, summarised = (line for line in job.stderr.splitlines() if "VmHWM" in line)
        return round(megabytes("VmHWM", sampled)), round(megabytes("VmHWM", summarised))

    peaks(30_000)  # long enough to compile all that a long run does
    short, long = peaks(10_000), peaks(1_000_000)
    print(f"peak MB in sampling and in all: {short} for 10,000 sweeps, {long} for 1,000,000")
    assert long[0] < 1.15 * short[0]
