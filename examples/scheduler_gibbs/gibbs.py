"""A hand-written Gibbs sampler whose sweep is shared among cores by bugs_schedule alone.

    slope ~ N(0, 10^2)    level[1] ~ N(0, 1)    level[t] ~ N(0.7 level[t - 1], 1)
    y[t] ~ N(level[t] + slope x[t], 0.8^2)

Threads stand in for MPI ranks: each has its own copy of the state, and they meet only in `Team.sum`.
"""

import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
from bugs_schedule import Dag, default_schedule, render


class Model:
    """Node v is normal, with mean `weights[v] @ values`. The parameters come first, then the data."""

    def __init__(self, times=12):
        rng = np.random.default_rng(1)
        level, y = 1 + np.arange(times), 1 + times + np.arange(times)
        self.names = ["slope", *(f"level[{t}]" for t in level)]
        self.weights = np.zeros((1 + 2 * times, 1 + 2 * times))
        self.weights[level[1:], level[:-1]] = 0.7
        self.weights[y, level] = 1
        self.weights[y, 0] = rng.normal(size=times)
        self.precisions = np.repeat([10**-2, 1, 0.8**-2], [1, times, times])
        self.start = np.zeros(1 + 2 * times)
        self.start[y] = 2 * self.weights[y, 0] + rng.normal(size=times)

        child, parent = np.nonzero(self.weights)
        nodes = len(self.start)
        self.dag = Dag.from_edges(nodes, parent, child, np.arange(nodes) < len(self.names))

    def children(self, node):
        return self.dag.children[self.dag.child_start[node] : self.dag.child_start[node + 1]]

    def likelihood(self, values, node, children):
        """What these children add to the node's conditional precision, and to its precision times mean."""
        slopes = self.weights[children, node]
        left_over = values[children] - self.weights[children] @ values + slopes * values[node]
        return np.array([slopes, left_over]) @ (self.precisions[children] * slopes)

    def draw(self, values, node, likelihood, noise):
        precision = self.precisions[node] + likelihood[0]
        mean = (self.precisions[node] * self.weights[node] @ values + likelihood[1]) / precision
        return mean + noise[node] / np.sqrt(precision)

    def exact_posterior(self):
        """The parameters' means and sds, by linear algebra."""
        n = len(self.names)
        residuals = np.eye(len(self.start)) - self.weights
        joint = residuals.T * self.precisions @ residuals
        covariance = np.linalg.inv(joint[:n, :n])
        return -covariance @ joint[:n, n:] @ self.start[n:], np.sqrt(np.diag(covariance))


class Team:
    def __init__(self, cores):
        self.barrier, self.parts = threading.Barrier(cores, timeout=60), [None] * cores

    def sum(self, core, part):
        """An all-reduce: every core brings its part, and all leave with the same total."""
        self.parts[core] = part
        self.barrier.wait()
        total = np.sum(self.parts, axis=0)
        self.barrier.wait()
        return total


def run_step(model, step, values, noise, core, cores, team):
    # Updater k is the k-th parameter, which here is also node k.
    nodes = step.updaters
    mine = step.owners == core if step.mode == "spread" else np.ones(len(nodes), bool)
    share = slice(core, None, cores) if step.mode == "split" else slice(None)
    sums = np.array([model.likelihood(values, v, model.children(v)[share]) for v in nodes[mine]])
    if step.mode == "split":
        sums = team.sum(core, sums)
    new = np.zeros(len(nodes))
    new[mine] = [model.draw(values, v, total, noise) for v, total in zip(nodes[mine], sums, strict=True)]
    # In a spread step the other cores bring zeros for a node, so the sum is an all-gather.
    values[nodes] = team.sum(core, new) if step.mode == "spread" else new


def sample(model, schedule, sweeps, seed=1):
    """Draws shaped (sweep, parameter)."""
    team, steps, n = Team(schedule.cores), list(schedule.steps), len(model.names)

    def run_core(core):
        # A node's noise does not depend on which core uses it, so neither do the draws.
        rng, values, draws = np.random.default_rng(seed), model.start.copy(), np.empty((sweeps, n))
        for sweep in range(sweeps):
            noise = rng.normal(size=n)
            for step in steps:
                run_step(model, step, values, noise, core, schedule.cores, team)
            draws[sweep] = values[:n]
        return draws

    with ThreadPoolExecutor(schedule.cores) as pool:
        lead, *_ = pool.map(run_core, range(schedule.cores))
    return lead


def main():
    model = Model()
    kinds = [1] + [0] * (len(model.names) - 1)  # the slope never shares a step with the levels
    schedule = default_schedule(model.dag, 2, kinds=kinds, passes=1000, always_split=True)
    print(render(schedule, model.names.__getitem__), end="\n\n")
    draws = sample(model, schedule, 2100)[100:]
    print(f"{'':10}{'mean':>8}{'sd':>8}{'exact':>8}{'sd':>8}")
    for name, *figures in zip(
        model.names, draws.mean(0), draws.std(0), *model.exact_posterior(), strict=True
    ):
        print(f"{name:10}" + "".join(f"{figure:8.2f}" for figure in figures))


if __name__ == "__main__":
    main()
