"""The real command in a process of its own, forked from one that has done its imports."""

import contextlib
import multiprocessing
import os
import re
import sys

import pytest

if sys.platform == "win32":
    pytest.skip("these tests need fork and resource limits", allow_module_level=True)

import resource

from shirei.cli import main

_FORKS = multiprocessing.get_context("forkserver")
_FORKS.set_forkserver_preload([__name__, "tests.faults.preloaded"])


def _run(arguments, output, limits, tamper):
    os.dup2(output.fileno(), 1)
    os.dup2(output.fileno(), 2)
    sys.stdout = sys.stderr = os.fdopen(2, "w", buffering=1, encoding="utf-8")
    for name, most in limits.items():
        resource.setrlimit(getattr(resource, f"RLIMIT_{name}"), (most, most))
    if tamper:
        tamper()
    main(arguments)


class Command:
    """`limits` are resource limits by name, such as FSIZE. `tamper` runs first, in the new process."""

    def __init__(self, *arguments, tamper=None, **limits):
        self._output, theirs = _FORKS.Pipe(duplex=False)
        self._process = _FORKS.Process(target=_run, args=(list(map(str, arguments)), theirs, limits, tamper))
        with theirs:
            self._process.start()
        self.pid, self._said = self._process.pid, b""

    @property
    def said(self):
        return self._said.decode(errors="replace")

    def _listen(self):
        self._said += (more := os.read(self._output.fileno(), 2**16))
        return more

    def wait_for(self, pattern):
        while not (found := re.search(pattern, self.said)):
            assert self._listen(), self.said
        return found

    def finish(self):
        """The exit status, once it has ended by itself."""
        with self._output:
            while self._listen():
                pass
        self._process.join()
        assert "Traceback" not in self.said, self.said[-3000:]
        return self._process.exitcode

    def kill(self):
        self._process.kill()

    def terminate(self):
        self._process.terminate()


@contextlib.contextmanager
def serving(certs, data, *options, **how):
    """`shirei serve`, with `.url`. It is stopped by SIGTERM, and then has `.status`."""
    gateway = Command("serve", "--certs", certs.path, "--data", data, "--port", 0, *options, **how)
    try:
        gateway.url = gateway.wait_for(r"VTN: +(\S+)\s")[1]
        yield gateway
    finally:
        gateway.terminate()
        gateway.status = gateway.finish()
