"""Every way of being asked to stop ends a run as Ctrl-C does: its main task is cancelled, and tidies up."""

import asyncio
import contextlib
import signal
import socket
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Coroutine, Iterator
from typing import Any, TypeVar

T = TypeVar("T")

SIGNALS: tuple[signal.Signals, ...] = tuple(
    getattr(signal, name)
    for name in ("SIGINT", "SIGTERM", "SIGHUP", "SIGQUIT", "SIGBREAK")
    if hasattr(signal, name)
)
OWN_GROUP: int = getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0)
"""Windows' `creationflags` for a child that Ctrl-C must not reach. Elsewhere `start_new_session` does it."""
PATIENCE_SECONDS = 10.0
"""One request often comes as several signals: a shell passes a hang-up on, and `timeout` signals a process
and then its group. For this long after the first, no other cuts the tidying up short."""


class Stop:
    """The handler of those signals. Between event loops it only takes note, so results are written whole."""

    def __init__(self) -> None:
        self.signal: int | None = None
        """The first that came."""
        self._asked_at = 0.0
        self._cancel: Callable[[], object] | None = None

    def __call__(self, number: int, _: object) -> None:
        if self.signal is None:
            self.signal, self._asked_at = number, time.monotonic()
            if self._cancel:
                self._cancel()
        elif time.monotonic() - self._asked_at > PATIENCE_SECONDS:
            raise KeyboardInterrupt

    def run(self, runner: asyncio.Runner, main: Callable[[], Coroutine[Any, Any, T]]) -> T:
        """Raises KeyboardInterrupt if a signal ended `main`."""
        loop = runner.get_loop()

        async def cancellable() -> T:
            task = asyncio.current_task()
            assert task is not None
            self._cancel = lambda: loop.call_soon_threadsafe(task.cancel)
            if self.signal is not None:
                raise asyncio.CancelledError
            return await main()

        try:
            with _woken_by_signals(loop):
                return runner.run(cancellable())
        except asyncio.CancelledError:
            if self.signal is None:
                raise
            raise KeyboardInterrupt from None
        finally:
            self._cancel = None


@contextlib.contextmanager
def stopping_in_order() -> Iterator[Stop]:
    """Handle the signals for this block. Inside another such block, it gives that one's `Stop`."""
    if threading.current_thread() is not threading.main_thread():
        yield Stop()
        return
    before = {number: signal.getsignal(number) for number in SIGNALS}
    if outer := next((each for each in before.values() if isinstance(each, Stop)), None):
        yield outer
        return
    stop = Stop()
    with contextlib.ExitStack() as stack:
        for number, handler in before.items():
            # A shell starts every background job with Ctrl-C ignored, but only `nohup` ignores a hang-up.
            ignored = handler == signal.SIG_IGN and number.name != "SIGHUP"
            if ignored or handler in (signal.SIG_DFL, signal.default_int_handler):
                stack.callback(signal.signal, number, handler)
                signal.signal(number, stop)
        stack.enter_context(_closing_the_window_stops())
        yield stop


@contextlib.contextmanager
def _woken_by_signals(loop: asyncio.AbstractEventLoop) -> Iterator[None]:
    """On Windows no signal ends a wait in select(). uvloop sees to this itself."""
    if (
        not isinstance(loop, asyncio.SelectorEventLoop)
        or threading.current_thread() is not threading.main_thread()
    ):
        yield
        return
    heard, told = socket.socketpair()
    with heard, told:
        told.setblocking(False)
        loop.add_reader(heard, heard.recv, 4096)
        before = signal.set_wakeup_fd(told.fileno(), warn_on_full_buffer=False)
        try:
            yield
        finally:
            signal.set_wakeup_fd(before)
            loop.remove_reader(heard)


if sys.platform == "win32":
    import ctypes

    _WINDOW_CLOSED = 2
    _ALLOWED_SECONDS = 5.0

    @ctypes.WINFUNCTYPE(ctypes.c_int, ctypes.c_ulong)
    def _on_console_event(event: int) -> bool:
        """Windows ends the process as soon as this returns, or after five seconds."""
        if event != _WINDOW_CLOSED:
            return False
        signal.raise_signal(signal.SIGINT)
        time.sleep(_ALLOWED_SECONDS)
        return True

    @contextlib.contextmanager
    def _closing_the_window_stops() -> Iterator[None]:
        ctypes.windll.kernel32.SetConsoleCtrlHandler(_on_console_event, True)
        try:
            yield
        finally:
            # Removing a handler waits for one that is running, and the process is ending in any case.
            threading.Thread(
                target=ctypes.windll.kernel32.SetConsoleCtrlHandler,
                args=(_on_console_event, False),
                daemon=True,
            ).start()

else:
    _closing_the_window_stops = contextlib.nullcontext
