"""Compiling loops to machine code, which is cached by their outlines and by the processor."""

import functools
from collections.abc import Sequence
from typing import Any

import numpy as np
from bugs_math.cache import cached_object
from bugs_math.linking import ObjectCode, processor
from bugs_math.operation import OPERATIONS
from bugs_math.sources import digest
from llvmlite import binding, ir

from bugs_graph.backends.calls import Runner
from bugs_graph.backends.machine.emission import emit_function
from bugs_graph.backends.machine.outline import Outline, outline_of
from bugs_graph.representation.loops import Loop

_MOST_OPTIMISED = 3000  # instructions; with more, LLVM's careful code generator takes seconds
_KEPT_LOADED = 16  # sets of functions, so that the chains of a process share theirs


def compile_loops(values: np.ndarray, loops: Sequence[Loop]) -> list[Runner]:
    """A runner for each loop. `values`, and every array of `Cells`, must be `padded`."""
    parts = [outline_of(values, loop) for loop in loops]
    code, functions = _loaded(tuple(dict.fromkeys(outline for outline, _ in parts)))
    runners = []
    for outline, table in parts:
        entries = table.by_segment()
        kept, starts = (code, entries, table.kept), table.segments.starts
        runners.append(Runner(functions[outline], entries.ctypes.data, kept, starts, entries.strides[0]))
    return runners


def as_ir(outlines: Sequence[Outline]) -> str:
    module = ir.Module()
    module.triple = processor()[0]
    for number, outline in enumerate(outlines):
        emit_function(module, f"loop{number}", outline)
    return str(module)


@functools.lru_cache(_KEPT_LOADED)
def _loaded(outlines: tuple[Outline, ...]) -> tuple[Any, dict[Outline, int]]:
    """What owns the code, and the address of each outline's function."""
    if not outlines:
        return None, {}
    code = cached_object(_cache_key(outlines), lambda: _object_code(outlines))
    loaded = ObjectCode(code)
    return loaded, {outline: loaded.address(f"loop{k}") for k, outline in enumerate(outlines)}


def _cache_key(outlines: tuple[Outline, ...]) -> bytes:
    used = {step.what for outline in outlines for step in outline.instructions} & OPERATIONS.keys()
    modules = sorted({__name__, *(OPERATIONS[name].kernel.module for name in used)})
    return repr((binding.llvm_version_info, processor(), outlines)).encode() + b"".join(map(digest, modules))


def _object_code(outlines: tuple[Outline, ...]) -> bytes:
    """No pass is run over the IR: shared work is shared in it already, and uniform work is outside loops."""
    size = sum(len(outline.instructions) for outline in outlines)
    machine = _target_machine(2 if size <= _MOST_OPTIMISED else 0)
    module = binding.parse_assembly(as_ir(outlines))
    module.data_layout = str(machine.target_data)
    return bytes(machine.emit_object(module))


def _target_machine(level: int) -> Any:
    """With the relocation and code models that Numba gives its own JIT code."""
    triple, name, features = processor()
    target = binding.Target.from_triple(triple)
    relocation = (
        "static" if target.name.startswith("x86") else "pic" if target.name.startswith("ppc") else "default"
    )
    return target.create_target_machine(name, features, level, relocation, codemodel="jitdefault", jit=True)
