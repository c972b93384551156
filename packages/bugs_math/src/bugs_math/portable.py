"""A compiled kernel in a form that another process can load without Numba.

That is a line with the function's name and the symbols that it needs, and then its object code.
"""

import re
from typing import Any

from bugs_math.linking import ObjectCode, can_link

# Numba fills these in for one process: the Python objects that `print` needs, and mutual recursion.
_FILLED_IN = r'\bload [^\n]*@"?(?:_ZN\d+NumbaEnv|\.numba\.unresolved)'


def portable_form(compiled: Any) -> bytes:
    """Of a Numba `cfunc`. It is empty if the code holds addresses of this process."""
    library = compiled._library
    if library.has_dynamic_globals or re.search(_FILLED_IN, library.get_llvm_str()):
        return b""
    module = library._final_module
    needed = [value.name for value in (*module.functions, *module.global_variables) if value.is_declaration]
    names = [compiled.native_name, *(name for name in needed if not name.startswith("llvm."))]
    return " ".join(names).encode() + b"\n" + bytes(library._get_compiled_object())


def load_portable(form: bytes) -> tuple[ObjectCode | None, int | None]:
    """The code and its function's address, unless it needs a symbol that this process lacks."""
    names, _, code = form.partition(b"\n")
    function, *needed = names.decode().split()
    if not can_link(needed):
        from numba.core.registry import cpu_target

        cpu_target.target_context.refresh()  # starts the runtime that counts references to arrays
        if not can_link(needed):
            return None, None
    loaded = ObjectCode(code)
    return loaded, loaded.address(function)
