import functools

import numpy as np
import pytest
from bugs_schedule import (
    Dag,
    depths,
    find_conditionally_independent,
    find_partial_product_parallel,
    paper_schedule,
    render_tsv,
)


def literal_depths(children, parameters):
    @functools.cache
    def depth(v):
        parents = [u for u, below in enumerate(children) if v in below]
        return 1 + max(map(depth, parents)) if parents else int(parameters[v])

    return [depth(v) for v in range(len(children))]


def literal_independent(children, nodes):
    remaining, sets = list(nodes), []
    while remaining:
        chosen, marked = [], set()
        for u in list(remaining):
            if not children[u] & marked:
                chosen.append(u)
                remaining.remove(u)
                marked |= children[u]
        sets.append(chosen)
    return sets


def literal_partial_product(children, parameters, depth, h):
    mean = np.mean([len(children[v]) for v in parameters])
    deepest = max(depth[v] for v in parameters)
    here = [v for v in parameters if depth[v] == h]
    split = [u for u in here if len(children[u]) > 2 * mean or deepest == 1]
    return split, [u for u in here if u not in split]


def literal_table(children, parameters, depth, cores):
    table = []
    for h in range(max(depth[v] for v in parameters), 0, -1):
        split, rest = literal_partial_product(children, parameters, depth, h)
        table += [[u] * cores for u in split]
        for chosen in literal_independent(children, rest):
            c = 0
            for j in range(max(len(children[w]) for w in chosen), -1, -1):  # to 0, for childless nodes
                for x in (w for w in chosen if len(children[w]) == j):
                    if c % cores == 0:
                        table.append([-1] * cores)
                        c = 0
                    table[-1][c] = x
                    c += 1
    return table


def test_seeds_gives_table_1(seeds):
    dag, names = seeds
    expected = [[f"beta[{4 * row + core + 1}]" for core in range(4)] for row in range(5)]
    expected += [["beta[21]", "", "", ""]]
    expected += [[name] * 4 for name in ("alpha12", "alpha1", "alpha2", "alpha0", "sigma")]
    text = render_tsv(paper_schedule(dag, 4), names.__getitem__)
    assert [line.split("\t") for line in text.split("\n")] == expected


def test_a_block_of_the_seeds_fixed_effects_is_split(seeds):
    blocks = np.concatenate([[0, 0, 0, 0], np.arange(1, 23), np.full(21, -1)])
    assert paper_schedule(seeds[0], 4, blocks).table()[6:].tolist() == [[0] * 4, [1] * 4]


def test_a_block_counts_a_shared_child_once():
    # Counted per member, the block would have 4 children against a mean of 1.75, and be split.
    dag = Dag.from_edges(9, [0, 1, 2, 3, 4, 5, 6], [7, 7, 7, 7, 5, 8, 8], np.arange(9) < 7)
    split, rest = find_partial_product_parallel(dag, 1, [0, 0, 0, 0, 1, 2, 3, -1, -1])
    assert (split.tolist(), rest.tolist()) == ([], [0, 1, 3])


@pytest.mark.usefixtures("both_paths")
def test_the_algorithms_match_the_appendix(random_dag):
    rng = np.random.default_rng(1)
    for _ in range(200):
        dag, children = random_dag(rng)
        depth = literal_depths(children, dag.parameters)
        assert depths(dag).tolist() == depth
        nodes = np.flatnonzero(dag.parameters)
        if not len(nodes):
            continue
        for h in set(depth):
            found = [nodes[part].tolist() for part in find_partial_product_parallel(dag, h)]
            assert tuple(found) == literal_partial_product(children, nodes, depth, h)
            shuffled = rng.permutation(np.flatnonzero(np.array(depth)[nodes] == h))
            sets = [nodes[part].tolist() for part in find_conditionally_independent(dag, shuffled)]
            assert sets == literal_independent(children, nodes[shuffled])
        cores = int(rng.integers(1, 6))
        table = np.append(nodes, -1)[paper_schedule(dag, cores).table()]
        assert table.tolist() == literal_table(children, nodes, depth, cores)


def test_a_large_star_gets_a_step_per_node():
    n = 100_000
    points = np.arange(1, n + 1)
    parent, child = np.concatenate([0 * points, points]), np.concatenate([points, np.full(n, n + 1)])
    schedule = paper_schedule(Dag.from_edges(n + 2, parent, child, np.arange(n + 2) <= n), 2)
    assert len(schedule.steps) == n + 1
    assert schedule.table()[-2:].tolist() == [[n, -1], [0, 0]]
