"""A build hook that compiles the sources to bytecode for an editable install, as pip does for any other.

Without it, wherever Python may not write bytecode, every start would compile them all again.
"""

import compileall
from pathlib import Path
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface


class EditableBytecode(BuildHookInterface):
    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        if version == "editable":
            for sources in Path(self.root).glob("packages/*/src"):
                compileall.compile_dir(sources, quiet=2)
