"""Standard output and error that never keep a link waiting: for Ctrl-S, a full pipe or a dead terminal."""

import codecs
import contextlib
import io
import os
import sys
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator
from typing import TextIO, cast

from groundwork.messages import current_language, msg, render

MOST_CHARACTERS = 2**20
_PIECE_CHARACTERS = 4096
_LOOK_SECONDS, _LAST_WAIT_SECONDS = 0.05, 2.0


class Spool(io.TextIOBase):
    """A thread of its own writes to the stream. When too much waits, the oldest lines give way, so that a
    command's result, which comes last, is never lost. What a closed stream cannot take is let go."""

    def __init__(self, stream: TextIO, most_characters: int = MOST_CHARACTERS) -> None:
        self._stream, self._most, self._language = stream, most_characters, current_language()
        self._terminal = stream.isatty() and _takes_escapes(stream)
        self._waiting: deque[str] = deque()
        self._characters = self._dropped = 0
        self._unfinished = ""
        self._ending = False
        self._changed = threading.Condition()
        self._writer = threading.Thread(target=self._write_out, name="output", daemon=True)
        with contextlib.suppress(OSError):
            stream.flush()
        self._writer.start()

    @property
    def encoding(self) -> str:  # type: ignore[override]
        return self._stream.encoding

    def isatty(self) -> bool:
        return self._terminal

    def write(self, text: str) -> int:
        with self._changed:
            self._unfinished += text
            if text.endswith("\n"):
                self.flush()
        return len(text)

    def flush(self) -> None:
        with self._changed:
            if not self._unfinished:
                return
            while self._characters > self._most:
                oldest = self._waiting.popleft()
                self._characters -= len(oldest)
                self._dropped += oldest.count("\n")
            self._waiting.append(self._unfinished)
            self._characters += len(self._unfinished)
            self._unfinished = ""
            self._changed.notify()

    def finish(self, hurried: Callable[[], bool]) -> None:
        """Wait until all is written, as any command does, or for two seconds more once `hurried`."""
        with self._changed:
            self.flush()
            self._ending = True
            self._changed.notify()
        while self._writer.is_alive() and not hurried():
            self._writer.join(_LOOK_SECONDS)
        self._writer.join(_LAST_WAIT_SECONDS)

    def _write_out(self) -> None:
        send = _sender(self._stream)
        while text := self._take():
            with contextlib.suppress(OSError, ValueError):  # a full disk may take the next lines again
                send(text)

    def _take(self) -> str:
        with self._changed:
            self._changed.wait_for(lambda: self._waiting or self._ending)
            text, dropped = "".join(self._waiting), self._dropped
            self._waiting.clear()
            self._characters = self._dropped = 0
        if not dropped:
            return text
        notice = msg("Lines dropped here, because the output was not being read: {count:,}.", count=dropped)
        return f"{render(notice, self._language)}\n{text}"


@contextlib.contextmanager
def spooled_output(hurried: Callable[[], bool]) -> Iterator[None]:
    """Replacing the streams themselves takes in `print`, rich, logging and Python's warnings alike."""
    with contextlib.ExitStack() as stack:
        for stream, redirect in (
            (sys.stderr, contextlib.redirect_stderr),
            (sys.stdout, contextlib.redirect_stdout),
        ):
            if stream is not None:  # as it is when the command was started with it closed
                spool = Spool(stream)
                stack.callback(spool.finish, hurried)
                stack.enter_context(redirect(cast(TextIO, spool)))
        yield


def _sender(stream: TextIO) -> Callable[[str], None]:
    """Past the stream's buffer, whose lock Python would wait for at exit if this thread were stuck in it."""
    buffer = getattr(stream, "buffer", None)
    raw = getattr(buffer, "raw", buffer)

    def through_the_stream(text: str) -> None:
        stream.write(text)
        stream.flush()

    if not isinstance(raw, io.RawIOBase):
        return through_the_stream
    encoder = codecs.getincrementalencoder(stream.encoding)("backslashreplace")
    if stream.errors not in (None, "strict"):
        encoder.errors = stream.errors

    def directly(text: str) -> None:
        text = text.replace("\n", os.linesep)
        # By whole characters, which a Windows console needs.
        for start in range(0, len(text), _PIECE_CHARACTERS):
            data = encoder.encode(text[start : start + _PIECE_CHARACTERS])
            while data:
                if (written := raw.write(data)) is None:  # whoever shares it has made it non-blocking
                    time.sleep(_LOOK_SECONDS)
                data = data[written or 0 :]

    return directly


def _takes_escapes(terminal: TextIO) -> bool:
    """A Windows console has to be asked. Otherwise rich would colour it by calls that can block."""
    if sys.platform == "win32":
        import ctypes
        import msvcrt

        kernel, mode, escapes = ctypes.windll.kernel32, ctypes.c_ulong(), 4
        handle = ctypes.c_void_p(msvcrt.get_osfhandle(terminal.fileno()))
        return bool(
            kernel.GetConsoleMode(handle, ctypes.byref(mode))
            and kernel.SetConsoleMode(handle, mode.value | escapes)
        )
    return True
