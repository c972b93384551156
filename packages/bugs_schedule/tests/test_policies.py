import itertools
import subprocess
import sys

import numpy as np
import pytest
from bugs_schedule import (
    Dag,
    Machine,
    default_schedule,
    depths,
    find_conditionally_independent,
    paper_schedule,
)


def random_blocks(rng, dag):
    updated = dag.parameters & (rng.random(len(dag)) < 0.9)
    blocks = np.full(len(dag), -1)
    draws = rng.integers(0, rng.choice([5, 30, 1000]), updated.sum())
    blocks[updated] = np.unique(draws, return_inverse=True)[1]
    return blocks


def assert_safe(schedule, children, blocks):
    members = [set(np.flatnonzero(blocks == u).tolist()) for u in range(blocks.max() + 1)]
    below = [set().union(*(children[v] for v in nodes)) for nodes in members]
    assert sorted(u for step in schedule.steps for u in step.updaters) == list(range(len(members)))
    rows = [set(row) - {-1} for row in schedule.table().tolist()]
    assert sorted(u for row in rows for u in row) == list(range(len(members)))
    for together in [*(step.updaters for step in schedule.steps), *rows]:
        for a, b in itertools.permutations(together, 2):
            assert not below[a] & (below[b] | members[b])
    for step in schedule.steps:
        assert (step.owners is not None) == (step.mode == "spread")
        assert step.owners is None or set(step.owners) <= set(range(schedule.cores))


@pytest.mark.usefixtures("both_paths")
@pytest.mark.parametrize("cycles", [False, True])
def test_each_updater_runs_once_and_never_with_a_dependent_one(random_dag, cycles):
    rng = np.random.default_rng(2)
    modes = set()
    for _ in range(150):
        dag, children = random_dag(rng, cycles)
        blocks = random_blocks(rng, dag)
        count, cores = blocks.max() + 1, int(rng.integers(2, 6))
        assert_safe(paper_schedule(dag, cores, blocks), children, blocks)

        kinds = rng.integers(-1, rng.integers(0, 3), count)
        passes = rng.choice([0, 1, 500, 1e5], count)
        forced = bool(rng.integers(2))
        schedule = default_schedule(dag, cores, blocks, kinds, passes, forced, rng.integers(0, 9, count))
        assert_safe(schedule, children, blocks)
        serial = default_schedule(dag, 1, blocks, kinds)
        assert np.array_equal(serial.updaters, schedule.updaters)
        assert np.array_equal(serial.step_start, schedule.step_start)
        assert set(serial.modes) <= {"repeat"}
        assert np.all(np.diff(schedule.kinds) >= 0)
        for step in schedule.steps:
            modes.add(step.mode)
            assert set(kinds[step.updaters]) == {step.kind}
            assert np.all(np.diff(step.updaters) > 0)
            assert step.owners is None or np.all(np.diff(step.owners) >= 0)
            if forced:
                assert step.mode in (["split"] if len(step.updaters) < cores else ["split", "spread"])
    assert modes == {"repeat", "split", "spread"}


@pytest.mark.parametrize("cycles", [False, True])
def test_no_updater_could_have_joined_an_earlier_step_of_its_kind(random_dag, cycles):
    rng = np.random.default_rng(5)
    for _ in range(100):
        dag, children = random_dag(rng, cycles)
        terms = [children[v] | {v} for v in np.flatnonzero(dag.parameters)]
        steps = default_schedule(dag, 2, kinds=rng.integers(0, 2, len(terms))).steps
        for earlier, later in itertools.combinations(steps, 2):
            taken = set().union(*(terms[u] for u in earlier.updaters))
            assert earlier.kind != later.kind or all(terms[u] & taken for u in later.updaters)


def test_a_spread_step_is_balanced_to_within_one_updater_and_predicted_by_its_busiest_core():
    rng = np.random.default_rng(6)
    for _ in range(100):
        counts, cores = rng.integers(0, 50, rng.integers(8, 60)), int(rng.integers(2, 9))
        passes = rng.exponential(size=len(counts))
        schedule = default_schedule(effects(counts), cores, passes=passes, always_split=True, reductions=99)
        (step,) = schedule.steps
        work = passes * (counts + 1)
        busiest = np.bincount(step.owners, work).max()
        assert busiest <= work.sum() / cores + work.max()
        assert schedule.predicted_ns[0] == pytest.approx(busiest + (1500 + len(counts)) * np.log2(cores))


@pytest.mark.parametrize("n", [50, 200_000])
def test_a_series_takes_two_steps_however_it_is_numbered(n):
    x = np.random.default_rng(3).permutation(n)
    parent, child = np.concatenate([x[:-1], x]), np.concatenate([x[1:], x + n])
    dag = Dag.from_edges(2 * n, parent, child, np.arange(2 * n) < n)
    steps = default_schedule(dag, 2).steps
    assert [step.updaters.tolist() for step in steps] == [sorted(x[1::2]), sorted(x[::2])]


def effects(child_counts):
    """Independent parameters with these numbers of observations."""
    n, rows = len(child_counts), sum(child_counts)
    parent = np.repeat(np.arange(n), child_counts)
    return Dag.from_edges(n + rows, parent, n + np.arange(rows), np.arange(n + rows) < n)


@pytest.mark.parametrize(
    ("child_counts", "mode", "ns"),
    [
        ([9], "repeat", 10 * 10),
        ([4000], "split", 10 * (1 + 1000) + 2 * 3 * (1500 + 1)),
        ([3] * 1000, "spread", 10 * 4 * 250 + 2 * (1500 + 1000)),
    ],
)
def test_the_cheapest_mode_is_chosen(child_counts, mode, ns):
    schedule = default_schedule(effects(child_counts), 4, passes=10, reductions=3)
    assert schedule.modes.tolist() == [mode]
    assert schedule.predicted_ns == pytest.approx([ns])


def test_a_slow_network_makes_repeating_cheaper():
    assert default_schedule(effects([4000]), 4, machine=Machine(latency_ns=1e6)).steps[0].mode == "repeat"


def test_owners_are_balanced_by_cost():
    schedule = default_schedule(effects([299] + [99] * 3), 2, passes=1000, reductions=100)
    assert schedule.steps[0].owners.tolist() == [0, 1, 1, 1]


def test_a_cycle_is_broken_only_on_the_cycle():
    dag = Dag.from_edges(4, [1, 2, 2, 3], [2, 1, 0, 1], np.ones(4, bool))
    assert depths(dag).tolist() == [4, 2, 3, 1]


@pytest.mark.parametrize("policy", [paper_schedule, default_schedule])
@pytest.mark.parametrize("n", [0, 2])
def test_a_graph_without_parameters_has_no_steps(policy, n):
    schedule = policy(Dag.from_edges(n, [], [], [False] * n), 3)
    assert (list(schedule.steps), schedule.table().shape) == ([], (0, 3))


PAIR = Dag([0, 1, 1, 1], [1], [True, True, False])


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: Dag([0, 1], [1], [True]), "children holds 1"),
        (lambda: Dag([0, 2, 1], [1], [True, True]), "must rise"),
        (lambda: Dag([0, 1, 1], [0.5], [True, True]), "integers"),
        (lambda: Dag([0, 1, 1], [1], [0, 1]), "boolean mask"),
        (lambda: Dag.from_edges(2, [0], [1, 1], [True, True]), "pair up"),
        (lambda: paper_schedule(PAIR, 0), "at least 1"),
        (lambda: paper_schedule(PAIR, 2, [0, 2, -1]), "updater 1 has no nodes"),
        (lambda: paper_schedule(PAIR, 2, [0, 0, 0]), "node 2"),
        (lambda: paper_schedule(PAIR, 2, [0]), "each of the 3 nodes"),
        (lambda: default_schedule(PAIR, 2, kinds=[0]), "2 updaters"),
        (lambda: default_schedule(PAIR, 2, passes=[1, np.nan]), "finite"),
        (lambda: find_conditionally_independent(PAIR, [0, 0]), "twice"),
    ],
)
def test_bad_input_is_refused(call, message):
    with pytest.raises(ValueError, match=message):
        call()


def test_a_small_graph_does_not_load_numba():
    code = (
        "import sys, bugs_schedule as s; s.default_schedule(s.Dag([0, 1, 1], [1], [True, True]), 2);"
        "sys.exit('numba' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
