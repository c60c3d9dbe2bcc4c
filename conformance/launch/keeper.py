"""Runs a command, and ends every process that came of it once standard input closes.

It is a process of its own, so the command's processes end even when the tester is killed. The command writes
to this process's standard error. Its exit status is printed on standard output, if it ends by itself.
"""

import contextlib
import ctypes
import os
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Callable

import psutil

_GRACE_SECONDS, _KILL_SECONDS, _LOOK_SECONDS = 2.0, 5.0, 0.05
_NOT_STARTED = 127

Members = Callable[[], set[int]]
"""Gives the ids of the processes that came of the command, orphans too."""

if sys.platform == "win32":
    from ctypes import wintypes

    _PROCESS_IDS, _EXTENDED_LIMITS, _KILL_ON_CLOSE = 3, 9, 0x2000
    _MOST_PROCESSES = 4096

    class _Limits(ctypes.Structure):
        """JOBOBJECT_EXTENDED_LIMIT_INFORMATION, with the basic limits spelt out."""

        class _Basic(ctypes.Structure):
            _fields_ = (
                ("user_times", ctypes.c_int64 * 2),
                ("flags", wintypes.DWORD),
                ("working_set", ctypes.c_size_t * 2),
                ("processes", wintypes.DWORD),
                ("affinity", ctypes.c_size_t),
                ("classes", wintypes.DWORD * 2),
            )

        _fields_ = (("basic", _Basic), ("io", ctypes.c_uint64 * 6), ("memory", ctypes.c_size_t * 4))

    class _ProcessIds(ctypes.Structure):
        _fields_ = (
            ("assigned", wintypes.DWORD),
            ("listed", wintypes.DWORD),
            ("ids", ctypes.c_size_t * _MOST_PROCESSES),
        )

    def _enclose() -> Members:
        """Join a job, which whatever is started later cannot leave, and which ends with this process."""
        kernel = ctypes.WinDLL("kernel32", use_last_error=True)
        kernel.CreateJobObjectW.restype = kernel.GetCurrentProcess.restype = wintypes.HANDLE
        job, limits = wintypes.HANDLE(kernel.CreateJobObjectW(None, None)), _Limits()
        limits.basic.flags = _KILL_ON_CLOSE
        if not (
            kernel.SetInformationJobObject(job, _EXTENDED_LIMITS, ctypes.byref(limits), ctypes.sizeof(limits))
            and kernel.AssignProcessToJobObject(job, wintypes.HANDLE(kernel.GetCurrentProcess()))
        ):
            raise ctypes.WinError(ctypes.get_last_error())

        def members() -> set[int]:
            found = _ProcessIds()
            kernel.QueryInformationJobObject(
                job, _PROCESS_IDS, ctypes.byref(found), ctypes.sizeof(found), None
            )
            return set(found.ids[: found.listed])

        return members

else:
    _PR_SET_CHILD_SUBREAPER = 36

    def _enclose() -> Members:
        """The tester has made this process a session's leader. On Linux it also adopts what leaves that."""
        if sys.platform == "linux":
            ctypes.CDLL(None).prctl(_PR_SET_CHILD_SUBREAPER, 1, 0, 0, 0)

        def members() -> set[int]:
            found = {child.pid for child in psutil.Process().children(recursive=True)}
            for pid in psutil.pids():
                with contextlib.suppress(OSError):
                    if pid and os.getsid(pid) == os.getpid():
                        found.add(pid)
            return found

        return members


def _living(members: Members) -> list[psutil.Process]:
    living = []
    for pid in members() - {os.getpid()}:
        with contextlib.suppress(psutil.Error):
            if (process := psutil.Process(pid)).status() != psutil.STATUS_ZOMBIE:
                living.append(process)
    return living


def _end(members: Members) -> None:
    """Ask once, and then insist until nothing is left: a supervisor may start its worker again."""
    began, asked = time.monotonic(), False
    while (living := _living(members)) and (waited := time.monotonic() - began) < _KILL_SECONDS:
        for process in living:
            with contextlib.suppress(psutil.Error):
                if waited > _GRACE_SECONDS:
                    process.kill()
                elif not asked:
                    process.terminate()
        asked = True
        time.sleep(_LOOK_SECONDS)
    if sys.platform != "win32":
        with contextlib.suppress(ChildProcessError):
            while os.waitpid(-1, os.WNOHANG)[0]:
                pass


def _keep(words: list[str], members: Members) -> int | None:
    """The command's exit status, or None if the tester has let go first."""
    released = threading.Event()

    def watch_tester() -> None:
        with contextlib.suppress(OSError):
            os.read(0, 1)
        released.set()

    signal.signal(signal.SIGTERM, lambda *_: released.set())
    # Its input stays open, because sample programs often end at "press Enter to quit".
    command = subprocess.Popen(words, stdin=subprocess.PIPE, stdout=sys.stderr, stderr=sys.stderr)
    threading.Thread(target=watch_tester, daemon=True).start()
    while not released.wait(_LOOK_SECONDS if command.returncode is None else 10 * _LOOK_SECONDS):
        # A start-up script may leave the device in the background, and end well.
        if (status := command.poll()) is not None and (status or not _living(members)):
            return status
    return None


def main(words: list[str]) -> None:
    try:
        members = _enclose()
        try:
            status = _keep(words, members)
        finally:
            _end(members)
    except OSError as error:
        print(f"{words[0]}: {error.strerror}", file=sys.stderr, flush=True)
        status = _NOT_STARTED
    if status is not None:
        os.write(1, str(status).encode())


if __name__ == "__main__":
    main(sys.argv[1:])
