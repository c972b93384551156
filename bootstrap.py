"""Set parabugs up in a virtual environment, then fit an example or run the tests.

python3 bootstrap.py example   fit the seeds example
python3 bootstrap.py ehealth   simulate the e-health data and run the MultiBUGS paper's job
python3 bootstrap.py test      run the tests

Further arguments go to `parabugs run` or to pytest. Only Python 3.11 or later is needed.
"""

import argparse
import hashlib
import os
import subprocess
import sys
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parent


def call(*words: object, folder: Path | None = None) -> None:
    status = subprocess.call([str(word) for word in words], cwd=folder)
    if status:
        sys.exit(status)


def set_up(environment: Path, extra: str) -> Path:
    """Return the environment's Python. The install is repeated only when the requirements change."""
    python = environment / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
    wanted = hashlib.sha256(os.fsencode(ROOT) + (ROOT / "pyproject.toml").read_bytes()).hexdigest()
    stamp = environment / f"parabugs{extra}.installed"
    if python.exists() and stamp.exists() and stamp.read_text() == wanted:
        return python
    print(f"Installing parabugs in {environment}", file=sys.stderr, flush=True)
    if not (python.exists() and any(python.parent.glob("pip*"))):
        if not (environment / "pyvenv.cfg").exists() and any(environment.glob("*")):
            sys.exit(f"error: {environment} holds other files\nhint: name a new folder with --venv")
        try:
            venv.create(environment, with_pip=True, symlinks=os.name != "nt")
        except (OSError, subprocess.CalledProcessError) as error:
            sys.exit(
                f"error: cannot make a virtual environment in {environment}: {error}\n"
                "hint: name a writable folder with --venv; Debian and Ubuntu need the python3-venv package"
            )
        (environment / ".gitignore").write_text("*\n")
    quietly = ["--quiet", "--disable-pip-version-check"]
    call(python, "-m", "pip", "install", *quietly, "--editable", f".{extra}", folder=ROOT)
    stamp.write_text(wanted)
    return python


def fit_ehealth(python: Path, further: list) -> None:
    example = ROOT / "examples" / "ehealth"
    if not (example / "data" / "truth.json").exists():
        call(python, example / "simulate.py", example / "data")
    files = [f"--data={example / 'data' / name}.txt" for name in ("linked", "anonymous", "sizes")]
    files += [f"--inits={example / name}.txt" for name in ("inits1", "inits2")]
    job = ["--cores=2", "--burnin=5000", "--samples=10000", "--monitor=beta,sd.region,sd.source"]
    call(python, "-m", "parabugs", "run", example / "model.bug", *files, *job, *further)


def main() -> None:
    if sys.version_info < (3, 11):  # noqa: UP036
        sys.exit(f"error: parabugs needs Python 3.11 or later, and this is {sys.version.split()[0]}")
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter, allow_abbrev=False
    )
    parser.add_argument("task", choices=["example", "ehealth", "test"])
    parser.add_argument("--venv", type=Path, default=ROOT / ".venv", help="the environment (default: .venv)")
    arguments, further = parser.parse_known_args()
    python = set_up(arguments.venv.absolute(), "[dev]" if arguments.task == "test" else "")
    if arguments.task == "test":
        call(python, "-m", "pytest", *further, folder=ROOT)
    elif arguments.task == "ehealth":
        fit_ehealth(python, further)
    else:
        seeds = ROOT / "examples" / "seeds"
        call(python, "-m", "parabugs", "run", seeds / "model.bug", "--data", seeds / "data.txt", *further)


if __name__ == "__main__":
    try:
        main()
    except KeyboardInterrupt:
        sys.exit(130)
