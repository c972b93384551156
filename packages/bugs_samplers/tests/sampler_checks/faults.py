"""Planting faults in the kernels themselves."""

import importlib.util
import sys
from pathlib import Path


def altered(folder, module, right, wrong, *importers):
    """A copy of the module with one line changed, or of the last of the `importers`, which each import the
    one before. The copies' names are new, so their kernels are cached apart."""
    text = Path(module.__file__).read_text("utf-8")
    assert text.count(right) == 1
    name = f"faulty_{module.__name__.rpartition('.')[2]}"
    (folder / f"{name}.py").write_text(text.replace(right, wrong), "utf-8")
    spec = importlib.util.spec_from_file_location(name, folder / f"{name}.py")
    sys.modules[name] = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(sys.modules[name])
    if not importers:
        return sys.modules[name]
    return altered(folder, importers[0], f"from {module.__name__} ", f"from {name} ", *importers[1:])
