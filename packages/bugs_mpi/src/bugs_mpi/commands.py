"""`run`, `check` and `schedule`. Imports wait until they are needed, so that the workers start first."""

import argparse
import contextlib
import time
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

from bugs_mpi.arguments import DEFAULT_CHAINS, MOST_SWEEPS
from bugs_mpi.console import Console, duration, plural
from bugs_mpi.errors import mistake
from bugs_mpi.machine import available_cores, launcher_size
from bugs_mpi.session import Session

if TYPE_CHECKING:
    from bugs_mpi.planning import Options

_RECORDED = ("model", "data", "inits", "dialect", "monitor", "seed", "burnin", "samples", "thin", "coda")
_RECORDED += ("plain", "sampler", "always_split")


def _count_chains(arguments: argparse.Namespace) -> int:
    files = len(arguments.inits)
    chains = arguments.chains or max(files, DEFAULT_CHAINS)
    if files > 1 and files != chains:
        raise mistake(
            f"there are {files} --inits files for {plural(chains, 'chain')}",
            "give --inits once for each chain, once for all, or not at all",
        )
    return chains


def _options(arguments: argparse.Namespace) -> "Options":
    from bugs_mpi.planning import Options

    return Options(arguments.always_split, arguments.plain, tuple(arguments.sampler))


def _announcing_compilation(console: Console) -> contextlib.AbstractContextManager[None]:
    from bugs_math.jit import on_first_compile

    return on_first_compile(console.compiling)


def check(arguments: argparse.Namespace) -> None:
    from bugs_mpi.loading import load_model, load_starts

    console, chains = Console(arguments.quiet), _count_chains(arguments)
    with _announcing_compilation(console):
        model = load_model(arguments, console, arguments.monitor, arguments.seed).model
        load_starts(model, arguments.inits, chains, arguments.seed, console)
    print(model.describe())
    print(f"The model and its data agree, and {plural(chains, 'chain')} can start.")


def schedule(arguments: argparse.Namespace) -> None:
    from bugs_mpi.loading import load_model
    from bugs_mpi.schedule_text import schedule_text

    console, cores = Console(arguments.quiet), arguments.cores or available_cores()
    with _announcing_compilation(console):
        model = load_model(arguments, console).model
        text = schedule_text(
            model, cores, paper=arguments.paper, tsv=arguments.tsv, options=_options(arguments)
        )
    print(text.rstrip("\n"))


def run(arguments: argparse.Namespace) -> None:
    started, console, chains = time.monotonic(), Console(arguments.quiet), _count_chains(arguments)
    sweeps = arguments.burnin + arguments.samples * arguments.thin
    if sweeps > MOST_SWEEPS:
        raise mistake(
            f"a chain can run {MOST_SWEEPS:,} sweeps, but this asks for {sweeps:,}",
            "lower --burnin, --samples or --thin",
        )
    with contextlib.ExitStack() as stack:
        fit = _prepare(arguments, chains, sweeps, console, stack)
        settings = {name: getattr(arguments, name) for name in _RECORDED} | {"cores": fit.cores}
        with _writing(arguments, fit.labels, chains, settings) as (folder, writer):
            writer.keep_text("model.txt", fit.program.source.text)
            console.note(
                f"Running {plural(chains, 'chain')} of {plural(sweeps, 'sweep')} on "
                f"{plural(fit.cores, 'core')}, with seed {arguments.seed}."
            )
            with console.progress(chains, arguments.burnin, sweeps):
                fit.advance(arguments.burnin)
                fit.sample(arguments.samples, arguments.thin, writer.append)
    _summarise(folder, arguments.coda, console)
    console.note(f"Finished in {duration(time.monotonic() - started)}. The draws are in {folder}")


def _prepare(
    arguments: argparse.Namespace, chains: int, sweeps: int, console: Console, stack: contextlib.ExitStack
) -> Any:
    """Chains that are ready to sweep, the monitored labels and the model's text. Nothing is written yet."""

    def start(cores: int) -> Session:
        return stack.enter_context(Session(chains, cores, console))

    launched = launcher_size() > 1
    cores = launcher_size() if launched else arguments.cores
    session = start(cores) if cores else None
    if arguments.cores not in (None, cores):
        console.notice(f"warning: --cores is ignored: the run uses the {cores} ranks that mpiexec started")
    if not launched and cores and cores > available_cores():
        console.notice(
            f"warning: only {plural(available_cores(), 'core')} can be used here, so {cores} may be slower"
        )

    from bugs_results import check_folder

    if arguments.out:
        check_folder(Path(arguments.out), arguments.overwrite)

    from bugs_lang import merge_data, read_data, read_source

    from bugs_mpi.fitting import Fitting

    source = read_source(arguments.model)
    data = merge_data([read_data(path) for path in arguments.data])
    fit = Fitting(
        source,
        data,
        chains=chains,
        cores=session,
        seed=arguments.seed,
        burnin=arguments.burnin,
        monitors=arguments.monitor,
        options=_options(arguments),
        dialect=arguments.dialect,
        observer=console,
        expected_sweeps=sweeps,
    )
    stack.enter_context(fit)
    if not fit.labels:
        raise mistake("there is nothing to monitor", "name the nodes to keep with --monitor")
    fit.initialise([read_data(path) for path in arguments.inits])
    fit.prepare()
    return fit


@contextlib.contextmanager
def _writing(
    arguments: argparse.Namespace, labels: list[str], chains: int, settings: dict[str, Any]
) -> Iterator[tuple[Path, Any]]:
    from bugs_results import RunWriter, fresh_folder

    folder = Path(arguments.out or fresh_folder(Path(arguments.model).stem))
    first = arguments.burnin + arguments.thin
    with RunWriter(folder, labels, chains, first, arguments.thin, settings, arguments.overwrite) as writer:
        try:
            yield folder, writer
        except BaseException as error:
            error.add_note(f"Any draws made so far are in {folder}")
            raise
        writer.finish("finished")


def _summarise(folder: Path, coda: bool, console: Console) -> None:
    from bugs_results import convergence_warning, format_table, open_run, summarise, write_coda

    finished = open_run(folder)
    if coda:
        write_coda(finished)
    summary = summarise(finished)
    print(format_table(summary).rstrip("\n"), flush=True)
    if warning := convergence_warning(summary):
        console.notice(warning)
