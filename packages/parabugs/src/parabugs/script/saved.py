"""`modelExternalize` and `modelInternalize`: a fit's own file, with the script's draws and counts added."""

from bugs_lang import BugsError
from bugs_mpi.errors import RunError
from bugs_mpi.fitting import Fitting
from bugs_mpi.saving import unpack_data
from bugs_mpi.stored import read_stored

from parabugs.script.models import initialise, sweeps_ahead
from parabugs.script.state import Script, Work
from parabugs.script.traces import Traces

SAVED_VERSION = 1


def save(script: Script, file: str) -> None:
    work, path = script.work, script.files.to_write(_with_suffix(file))
    if file != _with_suffix(file) and path.exists():  # the script did not name it, and it may be a model
        try:
            read_stored(path)
        except RunError:
            cause = f"this would overwrite '{path}', which is not a saved run"
            raise BugsError(cause, hint="choose another name") from None
    initialise(script)
    extra = {"iteration": work.iteration, "thin": script.thin, "monitored": work.monitored}
    script.fitting.save(path, extra | {"script": SAVED_VERSION, "traces": work.traces.state()})
    script.log.say("model externalized")


def restore(script: Script, file: str) -> None:
    script.begin(Work())
    path = script.files.to_read(_with_suffix(file), protect=False)
    fitting, extra = Fitting.restore(path, observer=script.log)
    script.work = work = Work(fitting.program.source, fitting=fitting, initialised=True)
    if not isinstance(extra, dict) or extra.get("script") != SAVED_VERSION:
        raise BugsError(f"'{path}' was not written by modelExternalize in this version of parabugs")
    work.data = [unpack_data(fitting.inputs()["data"])]
    work.iteration, work.monitored, work.traces = (
        extra["iteration"],
        extra["monitored"],
        Traces(extra["traces"]),
    )
    script.thin, script.seed = extra["thin"], fitting.seed
    fitting.expected_sweeps = max(fitting.sweeps) + sweeps_ahead(script)[1]
    script.log.say("model internalized")


def _with_suffix(file: str) -> str:
    return file if file.lower().endswith(".bug") else file + ".bug"
