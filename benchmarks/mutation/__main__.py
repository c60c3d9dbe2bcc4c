"""Tries a seeded sample of mutants against the tests that cover their lines. No source file is changed.

It needs the `mutation` extra and a system that can fork. Run it from the root of a copy that nobody edits:

    python -m benchmarks.mutation @money @tests --seconds 3.5 --keep run.jsonl

`@NAME` stands for the arguments in NAME.args beside this file. With `--seconds` the score is a lower bound,
since a test that was not tried might have killed a survivor.

With the same `--keep` it goes on where it stopped, and tries survivors against only the tests that they have
not met. So add tests and run it again, but begin a new file after changing the code.
"""

import argparse
import gc
import importlib
import json
import os
import shlex
import sys
import tempfile
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import pytest

from benchmarks.mutation import trials
from benchmarks.mutation.mutants import Mutant, mutate, sample


class Campaign:
    """A pytest plug-in that takes over once the tests are collected."""

    def __init__(self, options: argparse.Namespace) -> None:
        self._options, self._out = options, os.fdopen(os.dup(1), "w", buffering=1, encoding="utf-8")
        self._traces: list[dict[str, Any]] = []
        self._results: dict[str, dict[str, Any]] = {}
        options.keep.touch()
        for entry in map(json.loads, options.keep.read_bytes().splitlines()):
            self._take(entry)
        self._seconds: dict[str, float] = {}
        self._parts: dict[str, set[str]] = {}
        """Each test that passes, with the shared fixtures that it needs."""

    def pytest_runtestloop(self, session: pytest.Session) -> bool:
        if session.testsfailed:
            raise session.Interrupted("some tests could not be collected")
        mutants, places = sample(self._options.paths, self._options.sample, self._options.seed)
        self._session, self._items = session, {item.nodeid: item for item in session.items}
        self._trace()
        self._functions = trials.loaded_functions()
        gc.freeze()
        for mutant in mutants:
            self._try(mutant)
        killed = sum("killed_by" in self._results.get(each.name, ()) for each in mutants)
        print(f"Killed {killed} of {len(mutants)}, drawn from {places:,} places.", file=self._out)
        return True

    def _trace(self) -> None:
        traces = self._traces
        known = {name for trace in traces for name in trace["seconds"]}
        if new := [item for name, item in self._items.items() if name not in known]:
            tracer = trials.Tracer([path.parts[0] for path in self._options.paths])
            self._keep(trials.forked(lambda: tracer.trace(self._session, new)))
        failed = {name for trace in traces for name in trace["failed"]}
        for name in sorted(failed):
            print(f"Left out, since it fails with no mutant: {name}", file=self._out)
        for trace in traces:
            self._seconds |= trace["seconds"]
            for module in trace["modules"]:
                with suppress(ImportError):  # some have no file
                    importlib.import_module(module)
        for name in self._items.keys() - failed:
            fixtures = (
                trials.fixture_name(name, each) for each in getattr(self._items[name], "fixturenames", ())
            )
            self._parts[name] = {name, *(each for each in fixtures if each in self._seconds)}

    def _covering(self, files: Iterable[str], lines: range | None = None) -> dict[str, frozenset[int]]:
        """The tests that reach these files, or these lines of one, with all that each runs there."""
        seen: defaultdict[str, set[int]] = defaultdict(set)
        for file in files:
            for trace in self._traces:
                for name, own in trace["lines"].get(file, {}).items():
                    seen[name].update(own)
        paths = {
            name: frozenset().union(*map(seen.__getitem__, parts)) for name, parts in self._parts.items()
        }
        return {
            name: path for name, path in paths.items() if path and (not lines or path.intersection(lines))
        }

    def _cost(self, parts: Iterable[str]) -> float:
        return sum(self._seconds[part] for part in parts)

    def _quickest(self, tests: Mapping[str, frozenset[int]]) -> tuple[list[str], float]:
        """As many as the time allows, beginning with one for each path through the file.

        They are run file by file, so that a shared fixture is made once.
        """
        taken, turns = Counter[frozenset[int]](), {}
        for name in sorted(tests, key=lambda name: (self._cost(self._parts[name]), name)):
            taken[tests[name]] += 1
            turns[name] = taken[tests[name]] * self._cost(self._parts[name])
        files: dict[str, list[str]] = {}
        paid, seconds = set[str](), 0.0
        for name in sorted(turns, key=turns.__getitem__):
            if not files or seconds + self._cost(self._parts[name] - paid) <= self._options.seconds:
                seconds += self._cost(self._parts[name] - paid)
                paid |= self._parts[name]
                files.setdefault(name.partition("::")[0], []).append(name)
        return [name for names in files.values() for name in names], seconds

    def _try(self, mutant: Mutant) -> None:
        result = self._results.get(mutant.name, {"met": []})
        if "killed_by" in result or (
            self._options.only and not mutant.name.startswith(tuple(self._options.only))
        ):
            return
        mutated, file = mutate(mutant), str(mutant.path)
        code = compile(mutated.source, mutant.path.resolve(), "exec")
        covering = self._covering([file], mutated.lines[-1:]) or self._covering([file], mutated.lines)
        if afresh := not (mutated.in_a_function and covering):  # it may have run on import
            covering = self._covering([file]) or self._covering(map(str, mutant.path.parent.glob("*.py")))
        unmet = {name: covering[name] for name in covering.keys() - result["met"]}
        tests, seconds = self._quickest(unmet)

        def work() -> list[str]:
            if afresh:
                return trials.run_afresh(code, tests)
            trials.swap(self._functions[code.co_filename], code)
            return trials.run(self._session, [self._items[name] for name in tests])

        if failed := tests and trials.forked(work, 15 + 3 * seconds):
            self._keep(
                {"mutant": mutant.name, "killed_by": failed if failed == trials.ENDLESS else failed[0]}
            )
        else:
            self._keep({"mutant": mutant.name, "met": result["met"] + tests})
            line = mutated.source.splitlines()[mutant.line - 1].strip()
            print(
                f"{mutant.name} survives, with {len(unmet) - len(tests)} tests untried: {line}",
                file=self._out,
            )

    def _keep(self, entry: dict[str, Any]) -> None:
        with self._options.keep.open("a", encoding="utf-8") as file:
            print(json.dumps(entry), file=file)
        self._take(entry)

    def _take(self, entry: dict[str, Any]) -> None:
        if "mutant" in entry:
            self._results[entry["mutant"]] = entry
        else:
            self._traces.append(entry)


def _expanded(argument: str) -> list[str]:
    if not argument.startswith("@"):
        return [argument]
    text = Path(__file__).with_name(f"{argument[1:]}.args").read_text(encoding="utf-8")
    return shlex.split(text, comments=True)


def main() -> int:
    parser = argparse.ArgumentParser(
        "python -m benchmarks.mutation",
        description=__doc__,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("paths", nargs="+", type=Path, help="the folders and files to mutate")
    parser.add_argument("--tests", nargs="+", required=True, help="the folders and files of the tests")
    parser.add_argument("--keep", type=Path, required=True, metavar="FILE", help="for coverage and results")
    parser.add_argument("--sample", type=int, default=300, help="how many mutants (300)")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--seconds", type=float, default=float("inf"), help="the most test time for a mutant")
    parser.add_argument("--only", nargs="+", metavar="FILE:LINE", help="try only these of the sample")
    options = parser.parse_args([word for given in sys.argv[1:] for word in _expanded(given)])
    campaign = Campaign(options)
    os.dup2(os.open(options.keep.with_suffix(".log"), os.O_WRONLY | os.O_CREAT | os.O_TRUNC, 0o644), 1)
    with tempfile.TemporaryDirectory() as scratch:
        trials.OPTIONS.append(f"--basetemp={scratch}/tests")
        return pytest.main([*trials.OPTIONS, *options.tests], [campaign])


if __name__ == "__main__":
    sys.exit(main())
