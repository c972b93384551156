"""The commands of `bugs_cli` with MPI behind them. Under `mpiexec`, only rank 0 runs the command."""

import argparse
import sys
from collections.abc import Sequence

from bugs_cli import Command, model_commands, owning_the_process, run_command
from bugs_cli.internal import add_quiet
from bugs_driver.internal import explain, run_briskly

from bugs_mpi.launch_environment import launched_rank, launched_ranks
from bugs_mpi.launcher import MpiLauncher

COMMANDS = model_commands(MpiLauncher()) | {
    "doctor": Command(
        "Report on this installation, and try a run over MPI.", add_quiet, "bugs_mpi.doctor:doctor"
    ),
}


def execute(parser: argparse.ArgumentParser, words: Sequence[str] | None = None) -> int:
    """Run the `Command` that `words` select, and return the exit status. It takes over the process."""
    with owning_the_process():
        return _run_on_rank_zero(parser, words) if launched_ranks() > 1 else run_command(parser, words)


def _run_on_rank_zero(parser: argparse.ArgumentParser, words: Sequence[str] | None) -> int:
    from bugs_mpi.launched_pool import launched_pool

    try:
        pool = launched_pool()
    except Exception as error:
        explained = explain(error)
        if launched_rank():
            return 0  # a failure here could make the launcher kill rank 0 before it has spoken
        print(explained, file=sys.stderr, flush=True)
        return explained.status
    if pool.rank:
        run_briskly(pool.serve)
        return 0
    status = run_command(parser, words)
    pool.finish(status)
    return status
