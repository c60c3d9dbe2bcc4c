"""Fails the test run if a tester has a check that no proof trips, or a limit that none comes near.

A proof is a test marked `proof` that passes. A check is each call that can end in a finding, in a case or
in what the case calls. A limit is each `at_least` or `at_most` of `Trial.measure` and `Trial.within`, and
needs one value just inside it and one just outside. A tester is audited when all its tests are asked for,
as in `pytest -m proof tests/conformance/ven`.
"""

import ast
import sys
from datetime import timedelta
from functools import cache
from itertools import islice
from pathlib import Path

import pytest

from conformance.trial import Trial

ROOT = Path(__file__).parents[2]

# The folder of a tester's proofs, and the folders of its checks.
TESTERS = {
    "tests/conformance/ven": ["conformance/ven", "conformance/passive"],
    "tests/conformance/line": ["conformance/line"],
    "tests/conformance/trip": ["conformance/trip"],
}

_SHARE_OF_LIMIT = 0.025
_BOUNDS = ("at_least", "at_most")
_JUDGES = ("trial", "checker", "upkeep")
_ORDERINGS = (ast.Lt, ast.LtE, ast.Gt, ast.GtE)


def is_near(value, limit):
    """Within 2.5%. For a count, or a limit of zero, within 1."""
    if isinstance(limit, timedelta):
        value, limit = value.total_seconds(), limit.total_seconds()
    by_one = not limit or (isinstance(value, int) and isinstance(limit, int))
    return abs(value - limit) <= max(_SHARE_OF_LIMIT * abs(limit), by_one)


def _name(node):
    return getattr(node, "attr", None) or getattr(node, "id", "")


def _calls(tree):
    return [node for node in ast.walk(tree) if isinstance(node, ast.Call)]


def _on_judge(call, *methods):
    return _name(call.func) in methods and _name(getattr(call.func, "value", None)) in _JUDGES


def _limits(call):
    given = {each.arg for each in call.keywords} if _on_judge(call, "measure", "within") else ()
    return [bound for bound in _BOUNDS if bound in given]


def _can_fail(call, helpers):
    handed_on = any(_name(each) in _JUDGES for each in (*call.args, *(k.value for k in call.keywords)))
    return (
        _on_judge(call, "check", "require", "add")
        or (_on_judge(call, "measure") and _limits(call))
        or (handed_on and _name(call.func) in helpers)
    )


def _compares(call, function):
    """Whether a check's condition, or a variable in it, has a `<` or the like."""
    names = {node.id for node in ast.walk(call.args[0]) if isinstance(node, ast.Name)}
    assigned = [
        node.value
        for node in ast.walk(function)
        if isinstance(node, ast.Assign)
        and _name(node.targets[0]) in names
        and isinstance(node.value, ast.Compare | ast.BoolOp)
    ]
    nodes = (node for tree in (call.args[0], *assigned) for node in ast.walk(tree))
    return any(isinstance(op, _ORDERINGS) for node in nodes for op in getattr(node, "ops", ()))


def gaps(files, proved):
    """What the proofs leave out in these files, one line each."""
    functions = [
        (file, node)
        for file in files
        for node in ast.walk(ast.parse(file.read_text(encoding="utf-8")))
        if isinstance(node, ast.FunctionDef | ast.AsyncFunctionDef)
    ]
    calls = [(file, function, call) for file, function in functions for call in _calls(function)]
    helpers = set()
    while more := {function.name for _, function, call in calls if _can_fail(call, helpers)} - helpers:
        helpers |= more
    found = set()
    for file, function, call in calls:
        wanted = {"tripped": "no proof trips this check"} if _can_fail(call, helpers) else {}
        for bound in _limits(call):
            for side in ("inside", "outside"):
                wanted[f"{bound} {side}"] = f"no proof is just {side} this {bound}"
        if _on_judge(call, "check", "require") and _compares(call, function):
            wanted["never"] = "state this limit with trial.within, so that it can be audited"
        place = (str(file), call.end_lineno, call.end_col_offset)
        found |= {(file, call.lineno, gap) for key, gap in wanted.items() if (*place, key) not in proved}
    return [f"{file}:{line}: {gap}" for file, line, gap in sorted(found)]


@cache
def _place(code, offset):
    """Where the running call ends. Its start differs between a call and the `await` round it."""
    _, line, _, column = next(islice(code.co_positions(), offset // 2, None))
    return code.co_filename, line, column


def watch(monkeypatch):
    """A set that gathers what is proved from now on."""
    proved, add, within = set(), Trial.add, Trial.within

    def adding(trial, found):
        frame = sys._getframe(1)
        while frame and "_pytest" not in frame.f_code.co_filename:
            proved.add((*_place(frame.f_code, frame.f_lasti), "tripped"))
            frame = frame.f_back
        add(trial, found)

    def comparing(trial, value, **limits):
        frame = sys._getframe(1)
        frame = frame.f_back if frame.f_code is Trial.measure.__code__ else frame
        for bound, limit in limits.items():
            if limit is not None and is_near(value, limit):
                side = "inside" if within(trial, value, **{bound: limit}) else "outside"
                proved.add((*_place(frame.f_code, frame.f_lasti), f"{bound} {side}"))
        return within(trial, value, **limits)

    monkeypatch.setattr(Trial, "add", adding)
    monkeypatch.setattr(Trial, "within", comparing)
    return proved


class Audit:
    def __init__(self):
        self.proved, self.gaps = set(), []

    @pytest.hookimpl(wrapper=True)
    def pytest_runtest_call(self, item):
        if item.get_closest_marker("proof") is None:
            return (yield)
        with pytest.MonkeyPatch.context() as monkeypatch:
            proved = watch(monkeypatch)
            outcome = yield
        # The report carries it from a worker to the process that sees all the tests.
        item.user_properties.append(("proved", [each for each in proved if each[0].startswith(str(ROOT))]))
        return outcome

    def pytest_runtest_logreport(self, report):
        if report.when == "call" and report.passed:
            self.proved.update(map(tuple, dict(report.user_properties).get("proved", ())))

    def pytest_sessionfinish(self, session):
        config, option = session.config, session.config.option
        some = option.keyword or option.deselect or option.collectonly or getattr(option, "lf", False)
        if some or option.markexpr not in ("", "not slow", "proof") or hasattr(config, "workerinput"):
            return
        if session.exitstatus != pytest.ExitCode.OK:
            return
        asked = [(config.invocation_params.dir / each).resolve() for each in config.args]
        for tests, folders in TESTERS.items():
            if any((ROOT / tests).resolve().is_relative_to(each) for each in asked):
                self.gaps += gaps([f for each in folders for f in (ROOT / each).rglob("*.py")], self.proved)
        if self.gaps:
            session.exitstatus = pytest.ExitCode.TESTS_FAILED

    def pytest_terminal_summary(self, terminalreporter):
        if self.gaps:
            terminalreporter.section("FAILED: checks without a proof", red=True)
            terminalreporter.line("\n".join(self.gaps))


def pytest_configure(config):
    config.addinivalue_line("markers", "proof: shows that a tester's check can fail, or where its limit is")
    config.pluginmanager.register(Audit())
