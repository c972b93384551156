"""The `parabugs` command."""

import argparse
import os
import stat
import sys

from bugs_mpi import COMMANDS, Command, Parser, execute

from parabugs import __version__, reporting


def _add_script(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("file", nargs="?", default="-", metavar="FILE", help="the script (default: standard input)")
    add("--quiet", action="store_true", help="show only the log, warnings and errors")


_COMMANDS = COMMANDS | {
    "summary": Command(
        "Print or export the posterior table of a run.",
        reporting.add_summary_arguments,
        "parabugs.reporting:summary",
    ),
    "report": Command(
        "Write a run's diagnostics as one HTML page.",
        reporting.add_report_arguments,
        "parabugs.reporting:report",
    ),
    "script": Command(
        "Run a WinBUGS, OpenBUGS or MultiBUGS script.", _add_script, "parabugs.script.runner:run"
    ),
}


def _as_subcommand(words: list[str]) -> list[str]:
    """BUGS is started as `PROGRAM /PAR FILE /HEADLESS` or `PROGRAM < FILE`, and so are we by its clients."""
    if words and words[0].upper() in ("/PAR", "/HEADLESS"):
        return ["script", *(word for word in words if word.upper() not in ("/PAR", "/HEADLESS", "/"))]
    return words or (["script"] if _input_is_redirected() else ["--help"])


def _input_is_redirected() -> bool:
    try:
        return not stat.S_ISCHR(os.fstat(0).st_mode)
    except OSError:
        return False


def main() -> int:
    parser = Parser(
        prog="parabugs",
        description="Fit BUGS and JAGS models, with each chain spread over cores.",
        epilog="For example: parabugs run model.bug --data data.txt",
    )
    parser.add_argument("--version", action="version", version=f"parabugs {__version__}")
    choices = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for name, command in _COMMANDS.items():
        command.configure(choices.add_parser(name, help=command.summary))
    return execute(parser, _as_subcommand(sys.argv[1:]))
