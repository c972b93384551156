"""Runs a command as a whole program: signals, error messages and the exit status."""

import _thread
import argparse
import contextlib
import gc
import os
import pkgutil
import signal
import sys
import threading
from collections.abc import Iterator, Sequence
from typing import Any

from bugs_driver.internal import ONE_THREAD, STOP_SIGNALS, explain, run_briskly

from bugs_cli.streams import guard_streams

_SIGNAL_STATUS = 128  # plus the number of the signal, as shells report it
_CALLBACK_SECONDS = 0.01  # time for a callback from C to return


class _Interrupts:
    """Makes Ctrl-C, SIGTERM and a closed terminal all raise `KeyboardInterrupt`, and remembers which."""

    def __init__(self) -> None:
        self.received: int | None = None
        for number in STOP_SIGNALS:
            if signal.getsignal(number) != signal.SIG_IGN:  # as under nohup
                signal.signal(number, self._raise)
        sys.unraisablehook = self._raise_again

    def _raise(self, number: int, _: Any) -> None:
        self.received = number
        if not isinstance(sys.exception(), KeyboardInterrupt):  # a second Ctrl-C must not cut tidying short
            raise KeyboardInterrupt

    def _raise_again(self, lost: Any) -> None:
        """Python drops an exception raised in a callback from C, and LLVM makes many as it compiles."""
        if self.received and lost.exc_type is KeyboardInterrupt:
            threading.Timer(_CALLBACK_SECONDS, _thread.interrupt_main, [self.received]).start()
        else:
            sys.__unraisablehook__(lost)


def _say(text: str) -> None:
    print(text, file=sys.stderr, flush=True)


def run_command(parser: argparse.ArgumentParser, words: Sequence[str] | None = None) -> int:
    """Run the `Command` that `words` select, report any failure, and return the exit status."""
    interrupts = _Interrupts()
    try:
        arguments = parser.parse_args(words)
        run_briskly(lambda: pkgutil.resolve_name(arguments.action)(arguments))
        sys.stdout.flush()
    except SystemExit as request:  # --help and --version
        return int(request.code or 0)
    except BaseException as error:
        notes = getattr(error, "__notes__", [])
        if interrupts.received:  # on its way here the interrupt may have become another exception
            _say("\n".join(["Interrupted.", *notes]))
            return _SIGNAL_STATUS + interrupts.received
        explained = explain(error)
        _say("\n".join([str(explained), *notes]))
        return explained.status
    return 0


@contextlib.contextmanager
def owning_the_process() -> Iterator[None]:
    """For the whole of a program's `main`. It must begin before NumPy is imported."""
    os.environ.update(ONE_THREAD)
    guard_streams()
    try:
        yield
    finally:
        gc.freeze()  # otherwise Python searches every object for cycles on its way out
