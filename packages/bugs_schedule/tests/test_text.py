import re

import numpy as np
from bugs_schedule import Dag, default_schedule, paper_schedule, render

FOLDED_SEEDS = """\
Step  Row  Mode    Core 1    Core 2   Sampler
1     1    spread  beta[1]   beta[2]  slice
      2            beta[3]   beta[4]  slice
      ... 8 more rows (21 updaters in this step)
      11           beta[21]           slice
2     12   split   alpha12   alpha12  slice
3     13   split   alpha1    alpha1   slice
4     14   split   alpha2    alpha2   slice
5     15   split   alpha0    alpha0   slice
6     16   split   sigma     sigma    slice
26 updaters in 6 steps (16 rows) on 2 cores"""


def test_seeds_folds_its_random_effects(seeds):
    dag, names = seeds
    assert render(paper_schedule(dag, 2), names.__getitem__, lambda _: "slice", 11) == FOLDED_SEEDS


def test_only_what_is_shown_is_named():
    n, named = 3000, []
    dag = Dag.from_edges(n + 1, np.arange(n), np.full(n, n), np.arange(n + 1) < n)
    text = render(paper_schedule(dag, 48), lambda u: named.append(u) or f"x[{u}]")
    assert len(named) == len(set(re.findall(r"x\[\d+\]", text))) == 37
    assert "... 2,963 more steps" in text
    assert "Core 48" in text
    assert max(map(len, text.splitlines())) < 80


def test_folding_fits_and_accounts_for_every_step(random_dag):
    rng = np.random.default_rng(4)
    for _ in range(100):
        dag, _ = random_dag(rng)
        for policy in (paper_schedule, default_schedule):
            schedule, max_lines = policy(dag, int(rng.integers(1, 9))), int(rng.integers(9, 30))
            text = render(schedule, str, max_lines=max_lines)
            assert len(text.splitlines()) <= max_lines
            shown = len(re.findall("repeat|split|spread", text))
            assert shown + sum(map(int, re.findall(r"(\d+) more step", text))) == len(schedule.steps)
