"""Runs tests against a mutant in a forked process, so that imports and collection are paid for once."""

import gc
import json
import os
import signal
import sys
import time
import traceback
from collections import defaultdict
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import contextmanager
from importlib.machinery import SourceFileLoader
from itertools import pairwise
from pathlib import Path
from types import CodeType, FunctionType
from typing import Any

import coverage
import pytest

OPTIONS = ["-x", "-q", "--tb=no", "-p", "no:cacheprovider", "-p", "no:xdist"]
ENDLESS = "(did not end)"


def forked(work: Callable[[], Any], cpu_seconds: float = 0) -> Any:
    """What it returns, through JSON. `ENDLESS` if it used more than its time."""
    read, write = os.pipe()
    if not (child := os.fork()):
        try:
            signal.setitimer(signal.ITIMER_PROF, cpu_seconds)
            with open(write, "w", encoding="utf-8") as pipe:  # noqa: PTH123
                json.dump(work(), pipe)
        except BaseException:
            traceback.print_exc()
        finally:
            os._exit(0)
    os.close(write)
    with open(read, encoding="utf-8") as pipe:  # noqa: PTH123
        text = pipe.read()
    status = os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
    return ENDLESS if status == -signal.SIGPROF else json.loads(text)


class Failures:
    def __init__(self) -> None:
        self.names: list[str] = []

    def pytest_runtest_logreport(self, report: pytest.TestReport | pytest.CollectReport) -> None:
        if report.failed:
            self.names.append(report.nodeid)

    pytest_collectreport = pytest_runtest_logreport


def run(session: pytest.Session, items: Sequence[pytest.Item], *, to_the_end: bool = False) -> list[str]:
    """The tests that fail."""
    session.config.pluginmanager.register(failures := Failures())
    session.config.option.maxfail = 0 if to_the_end else 1
    for item, following in pairwise([*items, None]):
        if item and not session.shouldfail:
            item.ihook.pytest_runtest_protocol(item=item, nextitem=following)
    return failures.names


class Tracer:
    """The lines and the processor time of each test, and of each fixture that tests share."""

    def __init__(self, packages: Sequence[str]) -> None:
        self._coverage = coverage.Coverage(
            None, config_file=False, include=[f"{each}/*" for each in packages]
        )
        self._seconds: defaultdict[str, float] = defaultdict(float)
        self._current, self._since = "", time.process_time()

    def _switch(self, name: str) -> None:
        self._seconds[self._current] += time.process_time() - self._since
        self._coverage.switch_context(name)
        self._current, self._since = name, time.process_time()

    @contextmanager
    def _within(self, name: str) -> Iterator[None]:
        before = self._current
        self._switch(name)
        try:
            yield
        finally:
            self._switch(before)

    @pytest.hookimpl(wrapper=True)
    def pytest_runtest_protocol(self, item: pytest.Item) -> Generator[None, object, object]:
        with self._within(item.nodeid):
            return (yield)

    @pytest.hookimpl(wrapper=True)
    def pytest_fixture_setup(self, fixturedef: pytest.FixtureDef[Any]) -> Generator[None, object, object]:
        shared = fixture_name(self._current, fixturedef.argname)
        with self._within(self._current if fixturedef.scope == "function" else shared):
            return (yield)

    def trace(self, session: pytest.Session, items: Sequence[pytest.Item]) -> dict[str, Any]:
        session.config.pluginmanager.register(self)
        self._coverage.start()
        failed = run(session, items, to_the_end=True)
        self._coverage.stop()
        data = self._coverage.get_data()
        lines: dict[str, defaultdict[str, list[int]]] = {}
        for file in data.measured_files():
            by_test = lines[os.path.relpath(file)] = defaultdict(list)
            for line, names in data.contexts_by_lineno(file).items():
                for name in names:
                    by_test[name].append(line)
        return {"seconds": self._seconds, "lines": lines, "failed": failed, "modules": list(sys.modules)}


def fixture_name(test: str, fixture: str) -> str:
    return f"{test.partition('::')[0]}::{fixture}"


def loaded_functions() -> dict[str, list[FunctionType]]:
    found = defaultdict(list)
    for each in gc.get_objects():
        if type(each) is FunctionType and "<" not in each.__code__.co_qualname:
            found[each.__code__.co_filename].append(each)
    return found


def swap(functions: Sequence[FunctionType], module: CodeType) -> None:
    """Gives functions that are already imported the code that they have in this module."""
    codes = {(code.co_qualname, code.co_firstlineno): code for code in _codes(module)}
    for function in functions:
        function.__code__ = codes[function.__code__.co_qualname, function.__code__.co_firstlineno]


def _codes(code: CodeType) -> Iterator[CodeType]:
    for each in code.co_consts:
        if isinstance(each, CodeType):
            yield from (each, *_codes(each))


def run_afresh(module: CodeType, tests: Sequence[str]) -> list[str]:
    """For a fault in a constant, the project is imported again. Its libraries are not."""
    for name, each in list(sys.modules.items()):
        if Path(name.partition(".")[0]).is_dir() and each is not sys.modules[__name__]:
            del sys.modules[name]
    original = SourceFileLoader.get_code
    SourceFileLoader.get_code = lambda self, fullname: (  # type: ignore[method-assign]
        module if vars(self)["path"] == module.co_filename else original(self, fullname)
    )

    class Chosen(Failures):
        @pytest.hookimpl(trylast=True)
        def pytest_collection_modifyitems(self, items: list[pytest.Item]) -> None:
            by_name = {item.nodeid: item for item in items}
            items[:] = [by_name[name] for name in tests if name in by_name]

    files, chosen = {name.partition("::")[0] for name in tests}, Chosen()
    status = pytest.main([*OPTIONS, *sorted(files)], [chosen])
    return chosen.names or (["(import)"] if status else [])
