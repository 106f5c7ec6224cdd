"""Ctrl-C, a scheduler's SIGTERM and a closed terminal all stop a command in the same way."""

import _thread
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from types import FrameType
from typing import Any

EXIT_CODE = 130
# Windows has no SIGHUP, and it alone has SIGBREAK.
_SIGNALS = ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK")
_SECONDS_BEFORE_ASKING_AGAIN = 0.05


@contextmanager
def stoppable(farewell: str = "Stopped.") -> Iterator[None]:
    """Unwind at any of the signals, say `farewell` and exit."""
    received: list[int] = []

    def stop(number: int, frame: FrameType | None) -> None:
        received.append(number)
        # A solver that cannot pass an exception on takes Ctrl-C itself for a while.
        if callable(at_ctrl_c := signal.getsignal(signal.SIGINT)) and at_ctrl_c is not stop:
            at_ctrl_c(signal.SIGINT, frame)
        else:
            raise KeyboardInterrupt

    def report_unraisable(unraisable: Any) -> None:
        # While LLVM compiles, the signal lands in a callback that swallows every exception.
        if received and unraisable.exc_type is KeyboardInterrupt:
            again = threading.Timer(
                _SECONDS_BEFORE_ASKING_AGAIN, _thread.interrupt_main, received[:1]
            )
            undo.callback(again.cancel)
            again.start()
        else:
            earlier_hook(unraisable)

    try:
        with ExitStack() as undo:
            earlier_hook, sys.unraisablehook = sys.unraisablehook, report_unraisable
            undo.callback(setattr, sys, "unraisablehook", earlier_hook)
            for number in (getattr(signal, name) for name in _SIGNALS if hasattr(signal, name)):
                # What nohup ignores stays ignored, and only the main thread may set a handler.
                if signal.getsignal(number) in (signal.SIG_DFL, signal.default_int_handler):
                    with suppress(ValueError):
                        undo.callback(signal.signal, number, signal.signal(number, stop))
            yield
    except BaseException as error:
        # A library that is interrupted may turn that into an error of its own.
        if not (received or isinstance(error, KeyboardInterrupt)):
            raise
        with suppress(OSError):
            print(f"\n{farewell}", file=sys.stderr)
        sys.exit(EXIT_CODE)
