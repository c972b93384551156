"""Names that are defined in other packages, and that users also import from this one.

`Command` and `Parser` are in `bugs_mpi`. `Options` and `make_chain` are in `bugs_mpi.planning`, which is
another name for this module.
"""

import sys
from typing import Any

from bugs_cli import Command as Command
from bugs_cli import Parser as Parser


def install_alias() -> None:
    sys.modules["bugs_mpi.planning"] = sys.modules[__name__]


def __getattr__(name: str) -> Any:
    if name in ("Options", "make_chain"):  # only on use, as they load the engine
        from bugs_samplers import scheduling

        return getattr(scheduling, name)
    raise AttributeError(f"module '{__name__}' has no attribute '{name}'")
