"""A kernel comes from the cache only if that holds, undamaged, the code of its present sources."""

import importlib
import os
import subprocess
import sys
import tempfile

import pytest
from bugs_math import cache, sources
from bugs_math.jit import kernel, on_first_compile

KERNEL = "{}\nfrom bugs_math.jit import kernel\n@kernel\ndef number() -> int:\n    return {}\n"
posix = pytest.mark.skipif(os.name != "posix", reason="needs owners and modes")


@pytest.fixture
def plugin(tmp_path, monkeypatch):
    monkeypatch.setenv("PARABUGS_CACHE", str(tmp_path / "cache"))
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "tmp"))
    monkeypatch.setattr(cache, "_notices", {})
    monkeypatch.syspath_prepend(tmp_path)
    for name in ("tmp", "myplug"):
        (tmp_path / name).mkdir()
    (tmp_path / "myplug" / "__init__.py").touch()
    (tmp_path / "myplug" / "main.py").write_text(KERNEL.format("from myplug import tools", "tools.NUMBER"))
    (tmp_path / "myplug" / "tools.py").write_text("NUMBER = 1\n")
    yield tmp_path / "myplug"
    sources.forget()


def run_afresh():
    """The kernel's result, and whether it had to be compiled."""
    importlib.invalidate_caches()
    sources.forget()
    compilations = []
    with on_first_compile(lambda: compilations.append(1)):
        result = importlib.import_module("myplug.main").number()
    for name in [name for name in sys.modules if name.startswith("myplug")]:
        del sys.modules[name]
    return result, bool(compilations)


def test_a_kernel_is_cached_until_its_helper_is_edited(plugin):
    assert [run_afresh(), run_afresh()] == [(1, True), (1, False)]
    (plugin / "tools.py").write_text("NUMBER = 2\n")
    assert run_afresh() == (2, True)


def in_new_process(plugin):
    """What the kernel prints and returns, and whether Numba was imported."""
    code = "import sys, myplug.main; print(myplug.main.number(), 'numba' in sys.modules)"
    done = subprocess.run([sys.executable, "-c", code], cwd=plugin.parent, capture_output=True, text=True)
    assert done.returncode == 0 and not done.stderr, done.stderr
    return done.stdout.split()


def test_a_cached_kernel_runs_without_numba(plugin):
    imports = "import math\nfrom bugs_math.streams import open_stream, uniform"
    body = "int(math.exp(math.lgamma(5 + 1e-9 * uniform(open_stream(1.0), 0))))"  # lgamma is Numba's own
    (plugin / "main.py").write_text(KERNEL.format(imports, body))
    assert run_afresh() == (24, True)
    assert in_new_process(plugin) == ["24", "False"]


@pytest.mark.parametrize(
    ("imports", "body", "output"),
    [
        (
            "from bugs_math.jit import helper\n@helper\ndef say():\n    print(7)\n    return 1",
            "say()",
            ["7", "1"],
        ),
        (
            "import ctypes\nabsolute = ctypes.CFUNCTYPE(ctypes.c_int, ctypes.c_int)(abs)",
            "absolute(-3)",
            ["3"],
        ),
    ],
)
def test_code_that_points_into_its_process_is_not_passed_on(plugin, imports, body, output):
    (plugin / "main.py").write_text(KERNEL.format(imports, body))
    run_afresh()
    assert in_new_process(plugin) == [*output, "True"]


def test_plain_numba_code_can_use_the_helpers_and_pointer_types(plugin):
    imports = """
from bugs_math.streams import open_stream, uniform
from bugs_math.structs import Streams
import numba, numpy

@numba.njit(numba.int64(Streams), _nrt=True)
def count(streams):
    return (numpy.ones(5) > uniform(streams, 0)).sum()
"""
    (plugin / "main.py").write_text(KERNEL.format(imports, "count(open_stream(1.0))"))
    assert run_afresh() == (5, True)
    assert in_new_process(plugin) == ["5", "True"]


def test_kernels_of_one_factory_are_told_apart_by_their_numbers(plugin):
    def constant(value):
        def number() -> int:
            return value

        return kernel(number)

    assert [constant(value)() for value in (1, 2)] == [1, 2]


@pytest.mark.parametrize(
    ("statement", "edited"),
    [
        ("from . import tools", "tools.py"),
        ("from .tools import NUMBER", "tools.py"),
        ("from myplug.tools import *", "tools.py"),
        ("import math, myplug.tools as t", "tools.py"),
        ("import os; from myplug import \\\n  tools", "tools.py"),
        ("from myplug import (  # see (1)\r\n    main as m,\r\n    tools as t,\r\n)", "tools.py"),
        ("try:\n    from myplug import tools\nexcept ImportError:\n    pass", "tools.py"),
        ("from myplug import NUMBER", "__init__.py"),
        ("import myplug.tools", "__init__.py"),
        ("import myplug_beside", "../myplug_beside.py"),
    ],
)
def test_every_form_of_import_is_followed(plugin, statement, edited):
    (plugin / "main.py").write_bytes(statement.encode())
    digests = []
    for text in ("NUMBER = 1", "NUMBER = 1", "NUMBER = 2"):
        (plugin / edited).write_text(text)
        importlib.invalidate_caches()
        sources.forget()
        digests.append(sources.digest("myplug.main"))
    assert digests[0] == digests[1] != digests[2]


def test_a_damaged_file_is_compiled_again(plugin):
    run_afresh()
    [path] = (path for path in (plugin.parent / "cache" / "objects").iterdir() if not path.suffix)
    for spoil in (lambda b: b"", lambda b: b[: len(b) // 2] + bytes(4) + b[len(b) // 2 + 4 :].swapcase()):
        path.write_bytes(spoil(path.read_bytes()))
        assert [run_afresh(), run_afresh()] == [(1, True), (1, False)]
    assert not cache.cache_notices()


def test_an_unusable_folder_gives_way_to_one_fallback_with_a_notice(plugin):
    (plugin.parent / "cache").touch()
    assert [run_afresh(), run_afresh()] == [(1, True), (1, False)]
    [fallback] = (plugin.parent / "tmp").iterdir()
    [notice] = cache.cache_notices()
    assert cache.cache_root() == fallback and f"is kept in {fallback}" in notice


@posix
@pytest.mark.parametrize("fault", ["open to all", "a link"])
def test_a_fallback_that_others_could_fill_is_not_used(plugin, fault):
    (plugin.parent / "cache").touch()
    fallback = cache.cache_root()
    if fault == "a link":
        fallback.symlink_to(fallback.rename(plugin.parent / "elsewhere"))
    else:
        fallback.chmod(0o777)
    assert [run_afresh(), run_afresh()] == [(1, True), (1, True)]
    assert not list(fallback.iterdir())
    assert "every run compiles it again" in cache.cache_notices()[0]
