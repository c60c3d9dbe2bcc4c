"""docs/ven-rules.md is made from the suite. `SHIREI_WRITE_DOCS=1 pytest` on this file writes it afresh."""

import os
from pathlib import Path

from conformance.passive.catalogue import FOR_A_FILE
from conformance.ven.suite import SUITE
from tests.conformance.ven.test_proofs import PROOFS

PAGE = Path(__file__).parents[3] / "docs" / "ven-rules.md"

# The rules that bind a 2.0b VEN, by how they show on the wire.
SHOWS = {
    "passive": "1 23 35 37 42 45 51 53 67 68 "
    "111 114 116 200 204 207 208 209 303 305 307 308 "
    "309 311 312 313 314 315 316 321 322 327 331 333 334 338 342 346 402 403 404 405 501 502 508 509 511",
    "active": "12 19 21 22 33 36 43 46 47 48 56 57 58 59 60 62 109 300 301 304 306 "
    "317 324 325 328 329 336 337 340 341 344 345 400 407 500 506 507 510 512 514 515 516",
    "operator": "66 112 206 211 318 335 401 406",
    "not visible": "6 18 30 31 32 61 65 201 202 210 302 319 330 339 343",
}
RULES = {int(rule): shows for shows, rules in SHOWS.items() for rule in rules.split()}

INSIDE = "It is about what the resource does, which no message shows."
MEANING = "It defines a meaning, and asks for nothing that can be seen."
WHY_NONE = {
    18: "Overlapping events are left to the programme.",
    **dict.fromkeys((30, 31, 32, 61, 65), INSIDE),
    112: "Only the VEN's own set-up decides whether a signal is ambiguous.",
    **dict.fromkeys((201, 202, 210, 302, 319, 330, 339, 343), MEANING),
    207: "It binds the reply to an opt, which only a VTN sends.",
    335: "It binds the party that asked for a report, and the tester offers none to ask for.",
    506: "2.0a is optional for a VEN, and Shirei does not offer it.",
    515: "Shirei does not offer XMPP.",
}

HEAD = """# The rules and their cases

This page is generated from the suite of [`shirei test ven`](test-ven.md). Rule numbers are those of the
OpenADR Alliance's *OpenADR 2.0 Profile Specification, B Profile*, revision 1.1. How a rule shows on the wire
is model-labelled. `lint` marks the rules that `shirei lint` checks in a saved payload.
"""


def cases_of(rule):
    return [case.id for case in SUITE.cases if rule in case.rules]


def page():
    linted = {rule for check in FOR_A_FILE for rule in check.rules}
    lines = [
        HEAD,
        "## Rules that bind a VEN\n",
        "| Rule | Shows | Cases, or why there is none |",
        "|---|---|---|",
    ]
    for rule, shows in sorted(RULES.items()):
        cases = ", ".join(f"`{each}`" for each in cases_of(rule)) or WHY_NONE[rule]
        lines.append(f"| {rule} | {shows}{', lint' * (rule in linted)} | {cases} |")
    others = ", ".join(map(str, sorted(linted - set(RULES))))
    lines += [f"\n`shirei lint` also checks these rules of the VTN's: {others}.\n", "## Cases\n"]
    lines += ["| Case | Title | Rules | Fails with `--fault` |", "|---|---|---|---|"]
    for case in SUITE.cases:
        faults = ", ".join(f"`{proof[1]}`" for proof in PROOFS if proof[0] == case.id)
        lines.append(f"| `{case.id}` | {case.title.en} | {', '.join(map(str, case.rules))} | {faults} |")
    return "\n".join(lines) + "\n"


def test_every_rule_has_cases_or_a_reason_but_not_both():
    assert [len(rules.split()) for rules in SHOWS.values()] == [47, 42, 8, 15]
    assert {rule for rule in RULES if not cases_of(rule)} == set(WHY_NONE)
    assert {rule for case in SUITE.cases for rule in case.rules} <= set(RULES)


def test_the_page_is_current():
    if os.environ.get("SHIREI_WRITE_DOCS"):
        PAGE.write_text(page(), encoding="utf-8")
    assert PAGE.read_text(encoding="utf-8") == page()
