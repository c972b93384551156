"""Graphs that keep their deterministic nodes, against the same graphs with those nodes taken out by force."""

import itertools
import tracemalloc

import numpy as np
import pytest
from bugs_schedule import (
    Dag,
    default_schedule,
    depths,
    find_conditionally_independent,
    find_partial_product_parallel,
    paper_schedule,
)


def random_model(rng, cycles):
    """An adjacency matrix, and masks of the parameters and the deterministic nodes."""
    n = int(rng.integers(1, 60))
    edges = rng.random((n, n)) < rng.choice([0.02, 0.05, 0.15]) * rng.exponential(size=(n, 1))
    if not cycles:
        rank = rng.permutation(n)
        edges &= rank[:, None] < rank
    kind = rng.choice(3, n, p=rng.dirichlet([4, 4, 2]))
    return edges, kind == 0, kind == 1


def dag_of(edges, parameters, deterministic=None):
    parent, child = np.nonzero(edges)
    twice = np.r_[parent, parent[::4]], np.r_[child, child[::4]]
    return Dag.from_edges(len(edges), *twice, parameters, deterministic)


def assimilated(edges, deterministic):
    edges = edges.copy()
    for node in np.flatnonzero(deterministic):
        edges |= edges[:, [node]] & edges[node]
    return edges & ~deterministic & ~deterministic[:, None]


def moral_graph(edges, deterministic):
    direct = assimilated(edges, deterministic)
    return direct | direct.T | (direct @ direct.T)


def random_blocks(rng, parameters):
    updated = parameters & (rng.random(len(parameters)) < 0.9)
    blocks = np.full(len(parameters), -1)
    blocks[updated] = np.unique(rng.integers(0, rng.choice([8, 1000]), updated.sum()), return_inverse=True)[1]
    return blocks


def sets_by_policy(dag, blocks):
    """For each policy, the sets of updaters that it would run together."""
    schedules = default_schedule(dag, 3, blocks), paper_schedule(dag, 3, blocks)
    found = [[step.updaters for step in schedule.steps] for schedule in schedules]
    found.append(find_conditionally_independent(dag, np.arange(blocks.max() + 1), blocks))
    return [[updaters.tolist() for updaters in sets] for sets in found]


def is_safe(sets, moral, blocks):
    pairs = (pair for updaters in sets for pair in itertools.combinations(updaters, 2))
    return not any(moral[blocks == a][:, blocks == b].any() for a, b in pairs)


def fields(schedule):
    return {name: np.asarray(value).tolist() for name, value in vars(schedule).items()}


@pytest.mark.usefixtures("both_paths")
def test_marking_nodes_is_the_same_as_taking_them_out():
    rng = np.random.default_rng(1)
    for _ in range(200):
        edges, parameters, deterministic = random_model(rng, cycles=False)
        marked = dag_of(edges, parameters, deterministic)
        plain = dag_of(assimilated(edges, deterministic), parameters, False)
        assert depths(marked)[~deterministic].tolist() == depths(plain)[~deterministic].tolist()
        blocks = random_blocks(rng, parameters)
        kinds = rng.integers(0, 2, blocks.max() + 1)
        for policy, options in (paper_schedule, {}), (default_schedule, {"kinds": kinds, "passes": 900}):
            ours, theirs = (policy(dag, 3, blocks, **options) for dag in (marked, plain))
            assert fields(ours) == fields(theirs)
        for depth in range(1, 4):
            ours, theirs = (find_partial_product_parallel(dag, depth, blocks) for dag in (marked, plain))
            assert [part.tolist() for part in ours] == [part.tolist() for part in theirs]


@pytest.mark.usefixtures("both_paths")
@pytest.mark.parametrize("cycles", [False, True])
def test_marked_nodes_give_exactly_the_conflicts_of_the_moral_graph(cycles):
    rng = np.random.default_rng(2)
    for _ in range(150):
        edges, parameters, deterministic = random_model(rng, cycles)
        blocks, moral = random_blocks(rng, parameters), moral_graph(edges, deterministic)
        for sets in sets_by_policy(dag_of(edges, parameters, deterministic), blocks):
            assert sorted(itertools.chain(*sets)) == list(range(blocks.max() + 1))
            assert is_safe(sets, moral, blocks)
        for earlier, later in itertools.combinations(sets, 2):  # the greedy sets have no room to spare
            assert all(moral[blocks == u][:, np.isin(blocks, earlier)].any() for u in later)


@pytest.mark.parametrize("cycles", [False, True])
def test_unmarked_nodes_are_safe_whichever_of_them_are_deterministic(cycles):
    rng = np.random.default_rng(3)
    for _ in range(150):
        edges, parameters, _ = random_model(rng, cycles)
        blocks = random_blocks(rng, parameters)
        found = sets_by_policy(dag_of(edges, parameters), blocks)
        for share in (0, 0.5, 0.8, 1):
            deterministic = ~parameters & edges.any(axis=1) & (rng.random(len(edges)) < share)
            assert all(is_safe(sets, moral_graph(edges, deterministic), blocks) for sets in found)


def test_an_unmarked_graph_keeps_any_schedule_that_is_safe_on_both_readings():
    rng = np.random.default_rng(4)
    kept = changed = 0
    for _ in range(300):
        edges, parameters, _ = random_model(rng, cycles=False)
        unsure = ~parameters & edges.any(axis=0) & edges.any(axis=1)
        blocks, widest = random_blocks(rng, parameters), moral_graph(edges, unsure)
        for policy in (default_schedule, paper_schedule):
            trusting = policy(dag_of(edges, parameters, False), 3, blocks)
            same = fields(policy(dag_of(edges, parameters), 3, blocks)) == fields(trusting)
            assert same == is_safe([step.updaters for step in trusting.steps], widest, blocks)
            kept, changed = kept + (same and unsure.any()), changed + (not same)
    assert min(kept, changed) > 30


def test_only_caution_that_changes_a_schedule_is_logged(caplog):
    edges = [0, 1, 2, 3], [2, 3, 4, 4], [True, True, False, False, False]
    assert len(default_schedule(Dag.from_edges(5, *edges, deterministic=False), 2).steps) == 1
    assert len(default_schedule(Dag.from_edges(5, [0, 2], [2, 4], edges[2]), 2).steps) == 1
    assert not caplog.records
    assert len(default_schedule(Dag.from_edges(5, *edges), 2).steps) == 2
    assert "nodes such as 2 are deterministic" in caplog.text


@pytest.mark.parametrize("marked", [False, True])
def test_seeds_with_its_linear_predictors_left_in(seeds, marked):
    beta, p, r = 5 + np.arange(21), 26 + np.arange(21), 47 + np.arange(21)
    parent = np.r_[np.full(21, 4), beta, np.arange(4).repeat(21), p]
    child = np.r_[beta, p, np.tile(p, 4), r]
    nodes = np.arange(68)
    dag = Dag.from_edges(68, parent, child, nodes < 26, np.isin(nodes, p) if marked else None)
    assert fields(paper_schedule(dag, 4)) == fields(paper_schedule(seeds[0], 4))


def test_a_deterministic_node_is_as_deep_as_its_deepest_parent():
    dag = Dag.from_edges(
        5, [0, 1, 2, 4], [1, 2, 3, 3], np.isin(range(5), [0, 3]), np.isin(range(5), [1, 2, 4])
    )
    assert depths(dag).tolist() == [1, 1, 1, 2, 0]
    assert repr(dag) == "<Dag: 5 nodes, 2 parameters, 3 deterministic, 4 edges>"


@pytest.mark.parametrize(
    ("deterministic", "message"),
    [
        ([True, False], "node 0 cannot be both"),
        ([1], "deterministic must be a boolean mask"),
        ([0, 1], "deterministic must be a boolean mask"),
        (True, "deterministic must be a boolean mask"),
    ],
)
def test_a_bad_mask_is_refused(deterministic, message):
    with pytest.raises(ValueError, match=message):
        Dag([0, 1, 1], [1], [True, False], deterministic)


# Each shape joins the parameters x and b to the observations y, through the deterministic nodes d and e.
# It gives its edges, and the default policy's steps. The parameters that it does not use fit in any step.
def one_sum(x, b, d, e, y):
    return [(x, d[0]), (d[0], y)], len(x)


def sum_and_own_effects(x, b, d, e, y):
    return [(x, d[0]), (d[0], e), (b, e), (e, y)], len(x) + 1


def sum_above_parameters(x, b, d, e, y):
    return [(x, d[0]), (d[0], b), (b, y)], len(x) + 1


def centred_effects(x, b, d, e, y):
    return [(x, d[0]), (d[0], e), (x, e), (e, y)], len(x)


def group_sums_within_a_total(x, b, d, e, y):
    group = d[1 + np.arange(len(x)) % 4]
    return [(x, d[0]), (d[0], e), (b, group), (group, e), (e, y)], len(x) + len(x) // 4


def running_total(x, b, d, e, y):
    return [(x, d), (d[:-1], d[1:]), (d, y)], len(x)


def running_total_and_own_effects(x, b, d, e, y):
    return [(x, d), (d[:-1], d[1:]), (d, y), (b, y)], len(x) + 1


def coupled_recursions(x, b, d, e, y):
    links = [(state[:-1], following[1:]) for state in (d, e) for following in (d, e)]
    return [*links, (x, d), (b, e), (d, y), (e, y)], 2 * len(x)


@pytest.mark.parametrize("marked", [False, True])
@pytest.mark.parametrize(
    "shape",
    [
        one_sum,
        sum_and_own_effects,
        sum_above_parameters,
        centred_effects,
        group_sums_within_a_total,
        running_total,
        running_total_and_own_effects,
        coupled_recursions,
    ],
)
def test_sums_and_chains_are_not_multiplied_out(shape, marked, monkeypatch):
    monkeypatch.setattr("bugs_schedule.kernels.COMPILE_ABOVE", -1)  # tracing slows interpreted walks greatly
    n = 20_000
    nodes = np.arange(5 * n)
    links, steps = shape(*nodes.reshape(5, n))
    parent, child = np.concatenate([np.broadcast_arrays(*link) for link in links], axis=1)
    dag = Dag.from_edges(5 * n, parent, child, nodes < 2 * n, np.isin(nodes // n, [2, 3]) if marked else None)
    default_schedule(dag, 4)  # compiles
    tracemalloc.start()
    try:
        assert len(default_schedule(dag, 4).steps) == steps
        assert tracemalloc.get_traced_memory()[1] < 4000 * n  # multiplied out, it would be 40,000 n or more
    finally:
        tracemalloc.stop()
