"""Loads object code into this process, with LLVM alone."""

import builtins
import functools
import importlib.machinery
import importlib.util
import sys
from collections.abc import Iterable
from typing import Any

from llvmlite import binding

# Numba binds these to Python's own C library, as Windows may have several loaded. LLVM writes calls to them.
_MATHEMATICS = """
    acos acosh asin asinh atan atan2 atanh ceil cos cosh exp expm1 fabs floor fmod log log10 log1p pow round
    sin sinh sqrt tan tanh trunc
"""


class ObjectCode:
    """Its functions last as long as it does. It has an engine to itself, so that no two names can clash."""

    def __init__(self, code: bytes) -> None:
        self._engine = _empty_engine()
        self._engine.add_object_file(binding.ObjectFileRef.from_data(code))
        self._engine.finalize_object()

    def address(self, function: str) -> int:
        return int(self._engine.get_function_address(function))


def can_link(symbols: Iterable[str]) -> bool:
    """Whether this process has all that a kernel calls. LLVM would abort if it met one that is missing."""
    _offer_numbas_library()
    return all(map(binding.address_of_symbol, symbols))


@functools.cache
def processor() -> tuple[str, str, str]:
    """The triple, the processor's name and its features."""
    binding.initialize_native_target()
    binding.initialize_native_asmprinter()
    try:
        features = binding.get_host_cpu_features().flatten()
    except RuntimeError:  # where LLVM cannot ask, as on some ARM systems, the name implies them
        features = ""
    return binding.get_process_triple(), binding.get_host_cpu_name(), features


def _empty_engine() -> Any:
    """Its target machine generates nothing, so it need not be told the processor, which takes time."""
    machine = binding.Target.from_triple(processor()[0]).create_target_machine(jit=True)
    engine = binding.create_mcjit_compiler(module := binding.parse_assembly(""), machine)
    engine.remove_module(module)  # compiling even an empty one takes longer than loading a kernel
    return engine


@functools.cache
def _offer_numbas_library() -> None:
    """Tell LLVM of the C functions that Numba's code calls, as Numba does before it first compiles."""
    _empty_engine()  # the first engine makes LLVM search this process for names
    functions = _numbas_c_functions()
    symbols = {f"numba_{name}": address for name, address in functions.items()}
    both_widths = (name + width for name in _MATHEMATICS.split() for width in ("", "f"))
    symbols |= {name: functions[name] for name in both_widths if name in functions}
    symbols["_Py_NoneStruct"] = id(None)
    for kind in vars(builtins).values():
        if isinstance(kind, type) and issubclass(kind, BaseException):
            symbols[f"PyExc_{kind.__name__}"] = id(kind)
    for name, address in symbols.items():
        binding.add_symbol(name, address)


def _numbas_c_functions() -> dict[str, int]:
    """From its extension module, which loads without the rest of Numba. Empty if that has moved."""
    name = "numba._helperlib"
    if not (library := sys.modules.get(name)):
        package = importlib.util.find_spec("numba")
        spec = package and importlib.machinery.PathFinder.find_spec(name, package.submodule_search_locations)
        library = importlib.util.module_from_spec(spec) if spec else None
        sys.modules.pop(name, None)  # or importing Numba later would leave it out of the package
    return getattr(library, "c_helpers", {})
