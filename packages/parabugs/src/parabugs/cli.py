"""The `parabugs` command."""

import sys

from bugs_mpi import COMMANDS, Parser, execute

from parabugs import __version__


def main() -> int:
    parser = Parser(
        prog="parabugs",
        description="Fit BUGS and JAGS models, with each chain spread over cores.",
        epilog="For example: parabugs run model.bug --data data.txt",
    )
    parser.add_argument("--version", action="version", version=f"parabugs {__version__}")
    choices = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for name, command in COMMANDS.items():
        command.configure(choices.add_parser(name, help=command.summary))
    return execute(parser, sys.argv[1:] or ["--help"])
