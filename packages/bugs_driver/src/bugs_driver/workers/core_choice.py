"""How many cores pay."""

import math

from bugs_graph import Model
from bugs_samplers.scheduling import Options, lay_out, plan_for, step_times

_WORKER_START_NS = 0.6e9  # a new process loads its libraries and the kernels
_WORTHWHILE = 0.9  # more cores must save a tenth of the predicted time
_TEAM_SIZES = (2, 3, 4, 6, 8, 12, 16, 24, 32, 48, 64)  # not every size: each costs a schedule to predict


def choose_cores(model: Model, chains: int, available: int, sweeps: int, options: Options) -> int:
    """The fewest cores beyond which more are not predicted to shorten the run."""
    if available == 1:
        return 1
    plan = plan_for(model, options)

    def predicted_ns(cores: int) -> float:
        sweep_ns = step_times(plan, lay_out(plan, max(cores // chains, 1))).sum()
        chains_in_turn = math.ceil(chains / cores)
        return float(sweep_ns * sweeps * chains_in_turn + _WORKER_START_NS * (cores > 1))

    largest_team = available // chains
    teams = [*(size for size in _TEAM_SIZES if size < largest_team), largest_team]
    best, best_ns = 1, predicted_ns(1)
    for cores in [min(chains, available), *(chains * size for size in teams)]:
        if (
            cores > best
            and best_ns > _WORKER_START_NS
            and (ns := predicted_ns(cores)) < _WORTHWHILE * best_ns
        ):
            best, best_ns = cores, ns
    return best
