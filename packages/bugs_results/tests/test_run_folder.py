import json
import os
import shutil
import subprocess
import sys
import tracemalloc
from pathlib import Path

import numpy as np
import pytest
from bugs_results import ResultsError, RunWriter, check_folder, fresh_folder, open_run, summarise, write_coda
from bugs_results.storage import reader

SAMPLES = [Path(__file__).parent / f"run_version_{version}" for version in (1, 2)]
posix = pytest.mark.skipif(os.name != "posix", reason="needs POSIX locks, signals and limits")


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def write_sample(folder, overwrite=False):
    with RunWriter(folder, ["a", "θ[1,2]"], 2, 12, 2, {"seed": 7}, overwrite, "0.2.0") as writer:
        writer.keep_warnings(["warning: once"] * 2)
        writer.keep_text("model.txt", "model { a ~ dnorm(0, 1) }\n")
        writer.append(0, [[1.5, -2.0]])
        writer.append(1, [[4.0, 1e-300], [5.0, 0.1], [6.0, np.inf]])
        writer.append(0, [[2.5, -3.0], [3.5, -4.0]])
        writer.finish()


@pytest.fixture(params=SAMPLES, ids=["version 1", "version 2"])
def sample(tmp_path, request):
    return shutil.copytree(request.param, tmp_path / "fit")


@pytest.mark.parametrize(("version", "engine", "warnings"), [(1, None, []), (2, "0.2.0", ["warning: once"])])
def test_the_stored_samples_still_read(version, engine, warnings):
    run = open_run(SAMPLES[version - 1])
    assert (run.engine, run.warnings) == (engine, warnings)
    assert (run.labels, run.status, run.settings) == (["a", "θ[1,2]"], "finished", {"seed": 7})
    assert run.iterations.tolist() == [12, 14, 16]
    assert run.draws("a").tolist() == [[1.5, 2.5, 3.5], [4, 5, 6]]
    assert run.draws("θ[1,2]").tolist() == [[-2, -3, -4], [1e-300, 0.1, np.inf]]


def test_the_writer_still_writes_the_stored_sample(tmp_path):
    write_sample(tmp_path)
    assert contents(tmp_path) == contents(SAMPLES[-1])


def test_any_range_of_nodes_and_chains_reads_back(store):
    draws = np.random.default_rng(1).normal(size=(7, 3, 41))
    run = store(draws)
    for start, stop in [(0, None), (2, 5), (6, 99), (3, 3), (-2, None)]:
        assert np.array_equal(run.read(start, stop), draws[start:stop])
    assert np.array_equal(run.read(1, 4, slice(1, 2)), draws[1:4, 1:2])
    with pytest.raises(ResultsError, match=r"did you mean 'x\[3\]'"):
        run.draws("X[3]")


def test_a_large_run_is_never_loaded_whole(store):
    draws = np.random.default_rng(2).normal(size=(2500, 2, 1000))
    run = store(draws)
    tracemalloc.start()
    summary = summarise(run)
    write_coda(run)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 0.6 * draws.nbytes
    np.testing.assert_allclose(summary.mean, draws.mean(axis=(1, 2)), atol=1e-14)


@posix
def test_a_killed_run_keeps_its_draws_and_frees_its_folder(tmp_path):
    code = (
        "import os, sys, bugs_results; w = bugs_results.RunWriter(sys.argv[1], ['a'], 2);"
        "w.append(0, [[1], [2], [3]]); w.append(1, [[4], [5]]); os.kill(os.getpid(), 9)"
    )
    assert subprocess.run([sys.executable, "-c", code, tmp_path]).returncode == -9
    run = open_run(tmp_path)
    assert (run.status, run.lengths, run.draws("a").tolist()) == ("running", [3, 2], [[1, 2], [4, 5]])
    assert summarise(run).mean.tolist() == [3]
    write_sample(tmp_path, overwrite=True)


def test_a_block_cut_at_any_byte_is_left_out(tmp_path):
    with RunWriter(tmp_path, ["a", "b"], 1) as writer:
        writer.append(0, [[1, 2]])
        path = tmp_path / "chain1.draws"
        whole = path.stat().st_size
        writer.append(0, [[3, 4], [5, 6]])
        for size in range(path.stat().st_size - 1, whole - 1, -1):
            os.truncate(path, size)
            assert open_run(tmp_path).read().tolist() == [[[1]], [[2]]]


@posix
def test_a_failed_write_is_explained_and_the_run_can_go_on(tmp_path):
    import resource

    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    with RunWriter(tmp_path, ["a"], 1) as writer:
        writer.append(0, [[1]])
        with pytest.raises(ResultsError, match=r"cannot write .*chain1\.draws"):
            resource.setrlimit(resource.RLIMIT_FSIZE, (1000, limits[1]))
            try:
                writer.append(0, np.zeros((5000, 1)))
            finally:
                resource.setrlimit(resource.RLIMIT_FSIZE, limits)
        writer.append(0, [[2]])
    run = open_run(tmp_path)
    assert (run.status, run.draws("a").tolist()) == ("interrupted", [[1, 2]])


@pytest.mark.parametrize("use", [summarise, write_coda])
def test_a_run_stopped_in_burn_in_says_so(tmp_path, use):
    with RunWriter(tmp_path, ["a"], 2) as writer:
        writer.append(0, [[1]])
    with pytest.raises(ResultsError, match="no draws for chain 2"):
        use(open_run(tmp_path))


def edit(folder, **fields):
    (folder / "run.json").write_text(json.dumps(json.loads((folder / "run.json").read_text()) | fields))


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (shutil.rmtree, "no such folder"),
        (lambda f: (f / "run.json").unlink(), "has no run.json"),
        (lambda f: (f / "run.json").write_text("[]"), "another program"),
        (lambda f: os.truncate(f / "run.json", 30), "run.json is damaged"),
        (lambda f: edit(f, version=3), "format version 3"),
        (lambda f: edit(f, chains="2"), "chains must be"),
        (lambda f: edit(f, labels=["a"]), "chain1.draws is damaged"),
        (lambda f: edit(f, labels=[1, 2]), "run.json is damaged"),
        (lambda f: edit(f, lengths=[3]), "lengths must"),
        (lambda f: edit(f, texts=["../notes.txt"]), "plain file names"),
        (lambda f: (f / "chain2.draws").unlink(), "cannot read .*chain2.draws"),
        (lambda f: os.truncate(f / "chain1.draws", 44), "holds 1 of its 3 draws"),
        (lambda f: (f / "chain1.draws").write_bytes(bytes(80)), "unreadable after draw 0"),
    ],
)
def test_damage_is_named(sample, spoil, message):
    spoil(sample)
    with pytest.raises(ResultsError, match=message):
        open_run(sample)


def assert_refused(folder, overwrite, message):
    before = contents(folder)
    for attempt in (check_folder, write_sample):
        with pytest.raises(ResultsError, match=message):
            attempt(folder, overwrite)
    assert contents(folder) == before


def test_a_run_is_replaced_only_when_asked_and_the_users_files_stay(sample):
    write_coda(open_run(sample))
    (sample / "notes.txt").write_text("mine")
    assert_refused(sample, False, "--overwrite")
    RunWriter(sample, ["b"], 1, overwrite=True).finish()
    assert set(contents(sample)) == {"run.json", "chain1.draws", "notes.txt"}
    assert (open_run(sample).labels, open_run(sample).lengths) == (["b"], [0])


@pytest.mark.parametrize("overwrite", [False, True])
@pytest.mark.parametrize("name", ["model.txt", "run.json", "CODAindex.txt"])
def test_a_folder_that_is_not_a_run_is_never_used(tmp_path, name, overwrite):
    (tmp_path / name).write_text("{}")
    assert_refused(tmp_path, overwrite, "not a run folder")


def test_a_users_file_in_the_way_of_a_new_name_is_kept(sample):
    (sample / "CODAchain3.txt").write_text("mine")
    before = contents(sample)
    with pytest.raises(ResultsError, match=r"CODAchain3\.txt already exists"):
        RunWriter(sample, ["a"], 3, overwrite=True)
    assert contents(sample) == before
    (sample / "data.txt").write_text("mine")
    with RunWriter(sample, ["a"], 2, overwrite=True) as writer, pytest.raises(ResultsError, match="data"):
        writer.keep_text("data.txt", "theirs")
    RunWriter(sample, ["a"], 2, overwrite=True).finish()
    assert (sample / "data.txt").read_text() == "mine"


@posix
def test_a_run_in_progress_is_not_replaced(tmp_path):
    with RunWriter(tmp_path, ["a"], 1):
        assert_refused(tmp_path, True, "still writing")
    check_folder(tmp_path, True)


def test_which_places_can_take_a_run(tmp_path):
    (tmp_path / ".DS_Store").touch()
    check_folder(tmp_path)
    check_folder(tmp_path / "new" / "deeper")
    assert list(contents(tmp_path)) == [".DS_Store"]
    for folder in (tmp_path / ".DS_Store", tmp_path / ".DS_Store" / "fit"):
        with pytest.raises(ResultsError, match="is not a folder"):
            check_folder(folder, True)
    with pytest.raises(ResultsError, match="cannot use"):
        check_folder(tmp_path / ("x" * 5000))


def test_fresh_folders_count_on_from_the_highest(tmp_path):
    assert [fresh_folder("m (1)", tmp_path).name for _ in range(2)] == ["m (1)-run1", "m (1)-run2"]
    (tmp_path / "m (1)-run9").touch()
    assert fresh_folder("m (1)", tmp_path).name == "m (1)-run10"


@pytest.mark.parametrize("labels", [[], ["a", "a"], ["b[1, 2]"], [""]])
def test_labels_that_coda_cannot_hold_are_refused(tmp_path, labels):
    with pytest.raises(ValueError, match="labels"):
        RunWriter(tmp_path / "fit", labels, 1)
    assert not contents(tmp_path)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda w: w.append(-1, [[1, 2]]), "chain must"),
        (lambda w: w.append(0, [1, 2]), "shape"),
        (lambda w: w.append(0, [[1, 2, 3]]), "shape"),
        (lambda w: w.keep_text("../m.txt", ""), "plain file name"),
        (lambda w: w.keep_text("run.json", ""), "does not use yet"),
        (lambda w: (w.finish(), w.append(0, [[1, 2]])), "finished"),
    ],
)
def test_misuse_of_a_writer_is_refused(tmp_path, call, message):
    with RunWriter(tmp_path, ["a", "b"], 1) as writer, pytest.raises(ValueError, match=message):
        call(writer)


@pytest.mark.parametrize("nodes", [None, np.array([0, 1, 5, 511, 512, 1100, 1199])])
def test_short_blocks_are_read_in_wide_stretches(tmp_path, monkeypatch, nodes):
    draws = np.random.default_rng(1).normal(size=(8, 1200))
    with RunWriter(tmp_path, [f"x[{k}]" for k in range(1200)], 1) as writer:
        for draw in draws:
            writer.append(0, draw[None])
    run, reads = open_run(tmp_path), []
    read = run.read
    monkeypatch.setattr(reader, "_VALUES_A_READ", 16)  # two nodes, as if the run were long
    monkeypatch.setattr(run, "read", lambda *which: reads.append(which) or read(*which))
    found = np.concatenate(list(reader.node_groups(run, 24, nodes=nodes)))
    assert np.array_equal(found[:, 0], draws.T if nodes is None else draws.T[nodes])
    assert len(reads) == 3
