"""The commands that load, compile, start and update a model."""

import dataclasses
import itertools
import time
from collections.abc import Iterator

import numpy as np
from bugs_cli.internal import plural
from bugs_driver import Driver
from bugs_lang import BugsError, Dataset, Inputs, merge_data, parse_model
from bugs_mpi.launcher import MpiLauncher
from bugs_samplers.registry import installed_samplers

from parabugs.draws_in_memory import Collector
from parabugs.script.commands import running_monitors, samples
from parabugs.script.state import ModelSession, Script, Step, blaming
from parabugs.script.traces import in_order

_NEW_CHAINS = ("modelCheck", "check", "modelCompile", "compile", "modelInternalize")
_MONITORS = (
    samples.begin,
    running_monitors.begin_summary,
    running_monitors.begin_ranks,
    running_monitors.begin_criteria,
)


def check(script: Script, file: str) -> None:
    source = Inputs(script.files.to_read(file)).model
    parse_model(source)
    script.begin(ModelSession(source))
    script.log.say("model is syntactically correct")


def data(script: Script, file: str) -> None:
    session = checked(script)
    if session.driver:
        raise BugsError("the model has already been compiled", hint="load all the data before modelCompile")
    assert session.source
    session.data = [merge_data([*session.data, Inputs(session.source).data_in(script.files.to_read(file))])]
    script.log.say("data loaded")


def checked(script: Script) -> ModelSession:
    if script.session.source is None:
        raise BugsError("there is no model yet", hint="put modelCheck(file) before this")
    return script.session


def ahead(script: Script) -> Iterator[Step]:
    """The later commands that concern the same chains."""
    later = itertools.islice(script.steps, script.position + 1, None)
    return itertools.takewhile(lambda step: step.command.name not in _NEW_CHAINS, later)


def compile_chains(script: Script, chains: int = 1) -> None:
    """It compiles the later monitors too, so that a misspelt name shows now and not after the burn-in."""
    started, session = time.monotonic(), checked(script)
    script.begin(session := ModelSession(session.source, session.data))
    monitor_steps = [step for step in ahead(script) if step.action in _MONITORS and "node" in step.values]

    def compiled(monitors: list[str]) -> Driver:
        assert session.source
        given = merge_data(session.data)
        return Driver(
            session.source,
            given,
            chains=chains,
            seed=script.seed,
            monitors=monitors,
            observer=script.log,
            launcher=MpiLauncher(),
        )

    try:
        session.driver = compiled(list(dict.fromkeys(step.values["node"] for step in monitor_steps)))
    except BugsError as error:
        if error.span:
            raise
        session.driver = compiled([])
        for step in monitor_steps:
            with blaming(step.command.span):
                session.driver.labels_of([step.values["node"]])
    session.driver.monitor([])
    script.log.say(f"model compiled in {time.monotonic() - started:.0f} s")


def _started(script: Script) -> bool:
    return script.session.driver is not None and any(script.driver.sweeps)


def set_seed(script: Script, seed: int) -> None:
    script.seed = seed
    if _started(script):
        script.warn("these chains have started, so the seed applies only to the next modelCompile")
    elif script.session.driver:
        script.driver.seed, script.session.initialised = seed, False


def chain_to_start(script: Script, chain: int | None) -> int:
    """Counted from 0."""
    chains = script.driver.chains
    number = script.session.next_chain if chain is None else chain - 1
    if number >= chains:
        raise BugsError(f"there is no chain {chain}: the model was compiled with {plural(chains, 'chain')}")
    if _started(script):
        raise BugsError("the chains have already started", hint="use modelCompile again to start afresh")
    return number


def inits(script: Script, file: str, chain: int | None = None) -> None:
    session, chains, number = script.session, script.driver.chains, chain_to_start(script, chain)
    sets = Inputs(script.driver.source).inits_in(script.files.to_read(file, protect=False))
    given = sets[number % len(sets)]
    session.inits[number] = _overlaid(session.inits[number], given) if number in session.inits else given
    session.next_chain, session.initialised = (number + 1) % chains, False
    if uninitialised(script, number):
        script.log.say("initial values loaded but chain contains uninitialized variables")
    elif any(uninitialised(script, other) for other in range(chains)):
        script.log.say(
            "initial values loaded and chain initialized but another chain contains uninitialized variables"
        )
    else:
        initialise(script)
        script.log.say("model is initialized")


def _overlaid(old: Dataset, new: Dataset) -> Dataset:
    values = old.values | new.values
    for name in old.values.keys() & new.values.keys():
        if old.values[name].shape == new.values[name].shape:
            values[name] = np.where(np.isnan(new.values[name]), old.values[name], new.values[name])
    return Dataset(values, old.spans | new.spans, None, old.notices + new.notices, new.unreadable)


def uninitialised(script: Script, chain: int) -> list[str]:
    """The variables with an unknown element that the chain's initial values leave out."""
    return in_order(script.driver.left_out_of(script.session.inits.get(chain, Dataset())))


def initialise(script: Script) -> None:
    session, driver = script.session, script.driver
    if not (session.initialised or _started(script)):
        driver.start([session.inits.get(chain) for chain in range(driver.chains)])
        session.initialised = True


def generate_inits(script: Script, flag: str = "T") -> None:
    """Either flag gives the engine's own starts, which are spread out even under vague priors."""
    initialise(script)
    script.log.say("initial values generated, model initialized")


def distribute(script: Script, cores: int) -> None:
    driver, available = script.driver, script.driver.launcher.available_cores()
    if ranks := driver.launcher.imposed_cores():
        script.warn(f"the run uses the {ranks} ranks that mpiexec started")
    else:
        if cores > available:
            script.warn(
                f"this machine has {plural(available, 'core')}, so the run uses {available}, not {cores}"
            )
        driver.cores = min(max(cores, 1), available)
    script.log.say("model distributed")


def change_sampler(script: Script, node: str, sampler: str) -> None:
    driver, names = script.driver, installed_samplers()
    if sampler not in names:
        script.warn(f"this is ignored, as there is no sampler '{sampler}'; there are: {', '.join(names)}")
    elif _started(script):
        raise BugsError("the chains have already started", hint="put this before the first modelUpdate")
    else:
        chosen = (*driver.options.samplers, f"{node}={sampler}")
        driver.options = dataclasses.replace(driver.options, samplers=chosen)


def set_thin(script: Script, thin: int) -> None:
    script.thin = thin


def over_relax(script: Script, flag: str) -> None:
    if flag.lower().startswith(("t", "y")):
        script.warn("over-relaxation is ignored: no sampler here uses it")


def sweeps_ahead(script: Script) -> tuple[int, int]:
    """From this update on: the sweeps before the first monitor is set, and all the sweeps."""
    thin, monitored, adapting, total = script.thin, script.session.monitored, 0, 0
    for step in [script.steps[script.position], *ahead(script)]:
        monitored |= step.action in _MONITORS
        if step.action in (update, set_thin):
            thin = step.values.get("thin", thin)
            total += step.values.get("updates", 0) * thin
            adapting = adapting if monitored else total
    return adapting, total


def update(script: Script, updates: int, thin: int | None = None, refresh: int = 0, flag: str = "F") -> None:
    started, session, driver = time.monotonic(), script.session, script.driver
    script.thin = thin or script.thin
    over_relax(script, flag)
    if updates and not _started(script):
        driver.burnin, driver.expected_sweeps = sweeps_ahead(script)
    initialise(script)
    script.log.say("model is updating")
    sweeps = updates * script.thin
    with script.log.progress([0] * driver.chains, 0 if session.monitored else sweeps, sweeps):
        if session.monitored and updates:
            driver.monitor(session.traces.requests)
            kept = Collector(len(driver.labels), driver.chains, updates)
            driver.sample(updates, script.thin, kept)
            session.traces.extend(driver.labels, kept.values)
            session.unsaved = True
        else:
            driver.advance(sweeps)
    session.iteration += updates
    script.log.say(f"{updates} updates took {time.monotonic() - started:.0f} s")
