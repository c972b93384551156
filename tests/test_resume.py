"""Long runs lose nothing: whatever stops a run, `resume` ends it with the draws of an undisturbed one."""

import collections
import contextlib
import itertools
import random
import shutil
import sys
import time
from pathlib import Path

import numpy as np
import parabugs
import pytest
from bugs_driver import RunError
from bugs_driver.checkpoints.sealed_file import read_sealed, write_sealed
from bugs_results import open_run

STORED = Path(__file__).parent / "checkpoint_version_1"
LONG = ("--burnin", 1500, "--samples", 1500, "--thin", 2, "--dic", "--monitor", "extract,plate.sd")
OFTEN = ("--checkpoint-every", 0.001)

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="finds the processes in /proc")

# Small, slow chunks, so that a short run has many moments at which to be stopped.
SLOW = """
import sys, time
if "parabugs" in sys.orig_argv or "bugs_mpi.spawned_worker" in sys.orig_argv:
    from bugs_driver.workers.chunks import ChunkedChain
    def adjust_budget(self, seconds):
        self.budget = 101
        time.sleep(0.01)
    ChunkedChain.adjust_budget = adjust_budget
"""
# The master dies in the nth call of a step that only checkpoints take.
DIES_IN_A_CHECKPOINT = """
import os
calls, real = [], {step}
def dying(*arguments, **named):
    if "parabugs" in sys.orig_argv and not any("json" in str(x) or ".nb" in str(x) for x in arguments):
        calls.append(1)
        if len(calls) == {call}:
            os.kill(os.getpid(), 9)
    return real(*arguments, **named)
{step} = dying
"""


def resume(start, folder, *options, status=0, **how):
    job = start(*options, command=["resume", folder], **how)
    assert job.finish() == status, job.stderr
    return job


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def assert_same_run(folder, reference):
    np.testing.assert_array_equal(open_run(folder).read(), open_run(reference).read())
    assert open_run(folder).status == "finished"
    for name in ("CODAindex.txt", "CODAchain1.txt", "CODAchain2.txt", "dic.txt"):
        assert (folder / name).read_bytes() == (reference / name).read_bytes(), name


@pytest.fixture(scope="module")
def undisturbed(start_for_module):
    job = start_for_module(*LONG, "--cores", 1)
    assert job.finish() == 0
    return job.out


@pytest.fixture(scope="module")
def killed(start_for_module):
    """Killed in sampling, between renaming the old checkpoint and the new one."""
    dies = DIES_IN_A_CHECKPOINT.format(step="os.replace", call=2 * 45 + 1)
    job = start_for_module(*LONG, *OFTEN, "--cores", 1, startup=SLOW + dies)
    assert job.finish() == -9
    assert 0 < open_run(job.out).samples < 1500
    return job.out


@pytest.fixture
def moved(killed, tmp_path):
    return shutil.copytree(killed, tmp_path / "moved here")


def test_a_killed_run_resumes_elsewhere_on_other_cores(start, moved, undisturbed):
    assert not (moved / "checkpoint.bin").exists()
    job = resume(start, moved, "--cores", 2, "--checkpoint-every", 60)
    assert "warning" not in job.stderr
    assert_same_run(moved, undisturbed)


def test_a_cut_off_checkpoint_gives_way_to_the_one_before(start, moved, undisturbed):
    (moved / "checkpoint.bin").write_bytes((moved / "checkpoint.bin.partial").read_bytes()[:-100])
    with (moved / "chain1.draws").open("ab") as file:
        file.write(bytes(1000))  # as a power cut can leave it
    assert "checkpoint.bin is damaged: it has been cut short" in resume(start, moved, "--cores", 1).stderr
    assert_same_run(moved, undisturbed)


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("checkpoint-previous.bin", "cut short"),
        ("inputs.bin", "cut short"),
        ("chain2.draws", "does not hold"),
    ],
)
def test_damage_beyond_repair_is_named_and_changes_nothing(start, moved, name, expected):
    (moved / name).write_bytes((moved / name).read_bytes()[:200])
    before = contents(moved)
    assert (
        f"{name} is damaged: it {'has been ' * (expected == 'cut short')}{expected}"
        in resume(start, moved, status=2).stderr
    )
    assert contents(moved) == before


def test_a_finished_run_is_extended_but_never_shortened(start, undisturbed):
    job = start(*LONG, "--cores", 1, "--samples", 400)
    assert job.finish() == 0
    assert "already has 400 draws" in resume(start, job.out, "--samples", 399, status=2).stderr
    resume(start, job.out, "--samples", 1500, "--cores", 1)
    assert_same_run(job.out, undisturbed)


def test_two_runs_cannot_write_to_one_folder(start):
    first = start("--cores", 1, "--samples", 10**6, "--thin", 1000, "--monitor", "extract")
    first.wait_for_sampling(0)
    assert "another run is still writing" in resume(start, first.out, status=2).stderr
    second = start("--out", first.out, "--overwrite")
    assert second.finish() == 2
    assert "another run is still writing" in second.stderr


def test_a_monitor_too_big_for_the_disk_is_refused_with_its_size(start):
    job = start("--samples", 2 * 10**9, "--chains", 1000, "--monitor", "plate.effect", "--cores", 1)
    assert job.finish() == 2
    assert "the draws would take 1.5 PB" in job.stderr  # 21 nodes, 8 bytes and a CODA line of 27
    assert not job.out.exists()


def test_a_write_that_fails_leaves_a_run_that_resumes(start, undisturbed):
    limit = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (20_000, 20_000))"
    job = start(*LONG, *OFTEN, "--cores", 1, startup=SLOW + limit)
    assert job.finish() == 2
    assert ": File too large" in job.stderr
    assert f"parabugs resume {job.out}" in job.stderr
    resume(start, job.out, "--cores", 1, "--checkpoint-every", 60)
    assert_same_run(job.out, undisturbed)


@pytest.mark.heavy
def test_a_full_disk_leaves_a_run_that_resumes(start, undisturbed, tmp_path):
    """The disk is a small file system that only this job can see. Another file fills it during the run."""
    script = """
        disk=$1; shift; mount -t tmpfs -o size=1m none "$disk" || exit 77
        "$@" --out "$disk/run" & until [ -s "$disk/run/chain2.draws" ] || ! kill -0 $!; do sleep 0.01; done
        cat /dev/zero > "$disk/filler" 2> /dev/null; wait $!; status=$?
        cp -r "$disk/run" run; exit $status
    """
    if not shutil.which("unshare"):
        pytest.skip("needs unshare")
    prefix = ["unshare", "--map-root-user", "--mount", "sh", "-c", script, "sh", tmp_path]
    job = start(*LONG, *OFTEN, "--cores", 1, startup=SLOW, prefix=prefix)
    if job.finish() == 77 or job.stderr.startswith("unshare:"):
        pytest.skip("needs the right to mount a file system")
    assert job.process.returncode == 2
    assert job.stderr.count("No space left on device") == 1
    resume(start, job.out, "--cores", 1, "--checkpoint-every", 60)
    assert_same_run(job.out, undisturbed)


def test_running_until_converged_says_that_it_did(start):
    job = start("--cores", 1, "--burnin", 500, "--target-ess", 1000, "--monitor", "extract,plate.sd")
    assert job.finish() == 0
    samples = open_run(job.out).samples
    assert "Not converged after 30 samples" in job.stderr
    assert f"Converged after {samples:,} samples" in job.stderr
    assert all(float(line.split()[-2]) >= 1000 for line in job.stdout.splitlines()[1:])


def test_a_time_limit_stops_a_run_that_has_not_converged(start):
    job = start("--cores", 1, "--target-ess", 10**9, "--time-limit", "3s", "--monitor", "extract")
    assert job.finish() == 3
    assert "Stopped at the time limit of 3.0 s, before" in job.stderr
    assert "Converged" not in job.stderr
    assert f"parabugs resume {job.out}" in job.stderr


@pytest.mark.heavy
def test_random_kills_change_no_draw(start):
    """Two chains on three ranks, so that one is split. Each of four runs is killed and resumed five times."""
    options, chance, kills = (*OFTEN, "--cores", 3), random.Random(1), collections.Counter()
    reference = start(*LONG, *options)
    assert reference.finish() == 0

    def saved_sweeps(folder):
        for name in itertools.cycle(["checkpoint.bin", "checkpoint-previous.bin"]):
            if (folder / name).exists():
                with contextlib.suppress(RunError):  # it was renamed just now
                    return min(chain[0]["sweep"] for chain in read_sealed(folder / name)["state"]["chains"])

    victims = chance.sample(["worker", "master", "all", "checkpoint"] * 5, 20)
    for _ in range(4):
        folder = None
        for sweep in sorted(chance.sample(range(3300), 5)):
            victim, step = victims.pop(), chance.choice(["os.fsync", "os.replace"])
            dies = DIES_IN_A_CHECKPOINT.format(step=step, call=chance.randint(4, 12))
            how = {"startup": SLOW + dies * (victim == "checkpoint")}
            job = (
                start(*options, command=["resume", folder], **how)
                if folder
                else start(*LONG, *options, **how)
            )
            folder = folder or job.out
            if victim != "checkpoint":
                job.wait_for_sampling(0)
                targets = {"worker": [chance.choice(job.workers())], "master": [job.process.pid]}
                targets["all"] = job.processes()
                while saved_sweeps(folder) < sweep and job.process.poll() is None:
                    time.sleep(0.002)
                time.sleep(chance.uniform(0, 0.02))
                job.kill(targets[victim])
            assert job.finish() == (1 if victim == "worker" else -9), job.stderr
            kills[victim, "burn-in" if saved_sweeps(folder) < 1500 else "sampling"] += 1
        resume(start, folder, "--cores", 3, "--checkpoint-every", 60)
        assert_same_run(folder, reference.out)
    print(dict(kills))
    assert {phase for _, phase in kills} == {"burn-in", "sampling"}


@pytest.mark.parametrize("other_release", [False, True])
def test_a_stored_run_of_version_1_resumes(start, tmp_path, other_release):
    """Ten draws of a normal mean and an sd. Another release may tune otherwise, and order them otherwise."""
    folder = shutil.copytree(STORED, tmp_path / "run")
    before = open_run(folder).read()
    if other_release:
        saved = read_sealed(folder / "checkpoint.bin")
        saved["state"]["unknowns"] = dict(reversed(saved["state"]["unknowns"].items()))
        for (snapshot,) in saved["state"]["chains"]:
            snapshot.update(
                values=snapshot["values"][::-1], signature="other", learned="other", blocks="other"
            )
        write_sealed(folder / "checkpoint.bin", saved)
    resume(start, folder, "--samples", 2000)
    run = open_run(folder)
    np.testing.assert_array_equal(run.read()[:, :, :10], before)
    assert run.draws("mu").mean() == pytest.approx(-100, abs=0.2)  # the data's mean
    assert abs(run.draws("mu") + 100).max() < 10
    assert run.draws("sd").min() > 0
    [corrected] = [text for text in run.warnings if "earlier draws may be wrong" in text]
    assert corrected in resume(start, folder, "--samples", 2001).stderr
    assert (open_run(folder).warnings, open_run(folder).engine) == (run.warnings, None)


def test_a_command_that_cannot_write_leaves_a_finished_run_as_it_was(start, undisturbed, tmp_path):
    folder = shutil.copytree(undisturbed, tmp_path / "run")
    before = contents(folder)
    assert open_run(folder).engine == parabugs.__version__
    limit = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (1500, 1500))"
    job = start("--out", folder, "--overwrite", "--cores", 1, startup=limit)
    assert job.finish() == 2
    assert "is unchanged" in job.stderr and "parabugs resume" not in job.stderr
    resume(start, folder, "--samples", 3000, "--cores", 1, startup=limit, status=2)
    assert contents(folder) == before


def test_a_run_whose_folder_is_moved_stops_and_resumes_there(start, undisturbed):
    job = start(*LONG, *OFTEN, "--cores", 1, startup=SLOW)
    job.wait_for_sampling(0)
    moved = job.out.rename(job.folder / "moved")
    job.out.mkdir()
    assert job.finish() == 2
    assert "was moved or deleted" in job.stderr and not contents(job.out)
    resume(start, moved, "--cores", 1, "--checkpoint-every", 60)
    assert_same_run(moved, undisturbed)
