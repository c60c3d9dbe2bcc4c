"""`--launch`: starting the user's command, keeping its output, and seeing it end."""

import asyncio
import contextlib
import os
import re
import signal
import subprocess
import sys
from collections.abc import Callable, Mapping
from datetime import UTC, datetime
from pathlib import Path

from conformance.operator import environment_with
from gateway.stopping import OWN_GROUP
from groundwork.errors import InputError, os_cause
from groundwork.instants import zoned
from groundwork.messages import Message, msg

_KEEPER = Path(__file__).with_name("keeper.py")
_LOOK_SECONDS, _STOP_SECONDS = 0.05, 10
_TAIL_BYTES, _TAIL_LINES, _WIDEST_LINE = 8192, 12, 300
_COLOURS = re.compile(r"\x1b\[[0-9;]*m")


class Launched:
    """The command, which can be started any number of times. Its output is added to `log`."""

    def __init__(
        self, words: list[str], log: Path, values: Mapping[str, str], changed: Callable[[], None]
    ) -> None:
        self.log = log
        self.ended: Message | None = None
        """How it ended, such as "exit status 1". None while it runs, and after the tester has stopped it."""
        # Python would otherwise hold back what a device prints, and lose it when the device is ended.
        self._environment = {"PYTHONUNBUFFERED": "1", **environment_with(values)}
        self._words, self._changed = words, changed
        self._running: tuple[subprocess.Popen[bytes], asyncio.Task[None]] | None = None
        self._output_begins = 0

    def start(self) -> None:
        """Afresh: whatever is left of the last start is ended first."""
        self.stop()
        self._note("started")
        self._output_begins, self.ended = self.log.stat().st_size, None
        with self.log.open("ab") as output:
            # asyncio's own subprocesses are missing from the event loop that Windows uses here. In a group of
            # its own, the device does not get the Ctrl-C that is meant for the tester.
            keeper = subprocess.Popen(
                [sys.executable, "-P", str(_KEEPER), *self._words],
                env=self._environment,
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=output,
                start_new_session=True,
                creationflags=OWN_GROUP,
            )
        self._running = keeper, asyncio.create_task(self._watch(keeper))

    def stop(self) -> None:
        """End the whole tree. It blocks, so that no cancellation or second start can overtake it."""
        if self._running is None:
            return
        (keeper, watch), self._running = self._running, None
        watch.cancel()
        with contextlib.suppress(subprocess.TimeoutExpired):
            keeper.communicate(timeout=_STOP_SECONDS)
        if keeper.returncode != 0:
            _kill(keeper)
        if self.ended is None:
            self._note("stopped by the tester")

    def clear_log(self) -> None:
        with contextlib.suppress(OSError):  # `start` says what is wrong with the file
            self.log.unlink()

    def last_output(self) -> str:
        with self.log.open("rb") as file:
            file.seek(max(self._output_begins, self.log.stat().st_size - _TAIL_BYTES))
            data = file.read(_TAIL_BYTES)
        try:
            text = data.decode()
        except UnicodeDecodeError as error:
            # Unless the tail begins inside a character, the device writes in Japanese Windows' code page.
            text = data.decode("utf-8" if error.start < 3 else "cp932", "replace")
        lines = (line.rstrip() for line in _COLOURS.sub("", text).splitlines())
        shown = [line[:_WIDEST_LINE] for line in lines if line and not line.startswith("=== ")]
        return "\n".join(shown[-_TAIL_LINES:])

    async def _watch(self, keeper: subprocess.Popen[bytes]) -> None:
        while keeper.poll() is None:  # noqa: ASYNC110 - a process offers no event to wait for
            await asyncio.sleep(_LOOK_SECONDS)
        assert keeper.stdout is not None
        said = keeper.stdout.read()
        self.ended = _ending(int(said) if said else keeper.returncode)
        self._note(f"ended: {self.ended}")
        self._changed()

    def _note(self, what: str) -> None:
        now = zoned(datetime.now(UTC)).isoformat(timespec="milliseconds")
        try:
            with self.log.open("ab") as file:
                file.write(b"\n" * bool(file.tell()) + f"=== {now}  {what}\n".encode())
        except OSError as error:
            raise InputError(
                msg("{path}: cannot be written: {cause}.", path=self.log, cause=os_cause(error))
            ) from None


def _kill(keeper: subprocess.Popen[bytes]) -> None:
    """For a keeper that could not do its work. On Windows its job ends with it."""
    if sys.platform != "win32":
        with contextlib.suppress(OSError):
            os.killpg(keeper.pid, signal.SIGKILL)
    keeper.kill()
    keeper.wait()


def _ending(status: int) -> Message:
    if status < 0:
        names = {each.value: each.name for each in signal.Signals}
        return msg("signal {name}", name=names.get(-status, -status))
    # Windows' crash codes, such as 0xC0000005, are known in hexadecimal.
    return msg("exit status {status}", status=status if status < 2**16 else f"0x{status:08X}")
