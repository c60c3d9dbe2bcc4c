"""Every rule that binds a VEN has a case, or the manual says why it has none."""

import re
from pathlib import Path

from conformance.ven.suite import SUITE

PAGE = Path(__file__).parents[3] / "docs" / "test-ven.md"

# The rules that bind a 2.0b VEN, by how they show on the wire (model-labelled).
SHOWS = {
    "passive": "1 23 35 37 42 45 51 53 67 68 "
    "111 114 116 200 204 207 208 209 303 305 307 308 "
    "309 311 312 313 314 315 316 321 322 327 331 333 334 338 342 346 402 403 404 405 501 502 508 509 511",
    "active": "12 19 21 22 33 36 43 46 47 48 56 57 58 59 60 62 109 300 301 304 306 "
    "317 324 325 328 329 336 337 340 341 344 345 400 407 500 506 507 510 512 514 515 516",
    "operator": "66 112 206 211 318 335 401 406",
    "not visible": "6 18 30 31 32 61 65 201 202 210 302 319 330 339 343",
}
RULES = {int(rule) for rules in SHOWS.values() for rule in rules.split()}


def test_every_rule_has_cases_or_a_reason_but_not_both():
    assert [len(rules.split()) for rules in SHOWS.values()] == [47, 42, 8, 15]
    covered = {rule for case in SUITE.cases for rule in case.rules}
    gaps = PAGE.read_text(encoding="utf-8").partition("| Rules with no case |")[2]
    rows = re.findall(r"^\| ([\d, ]+) \|", gaps, re.MULTILINE)
    assert covered <= RULES
    assert sorted(int(rule) for row in rows for rule in row.split(",")) == sorted(RULES - covered)
