"""`python -m bugs_mpi.run MODEL ...`, which is `parabugs run` without the `parabugs` package."""

import sys

from bugs_mpi import COMMANDS, Parser, __version__, execute


def main() -> int:
    parser = Parser(prog="python -m bugs_mpi.run")
    parser.add_argument("--version", action="version", version=f"bugs_mpi {__version__}")
    COMMANDS["run"].configure(parser)
    return execute(parser)


if __name__ == "__main__":
    sys.exit(main())
