"""A link is one folder and one line in the table."""

import json
from decimal import Decimal
from typing import Literal

from gateway.facts import Reading
from gateway.journal import Fact
from groundwork.messages import msg
from shirei.lab.resource_keys import Resource
from shirei.links.link import Link
from shirei.links.table import LINKS
from shirei.output.log import LinkFormat


class PigeonResource(Resource):
    link: Literal["pigeon"]
    kw: Decimal


class PigeonLanded(Fact):
    kind = "pigeon_landed"

    def describe(self):
        return msg("The pigeon has landed")


async def set_up(testbed, scenario):
    for each in (each for each in scenario.resources if isinstance(each, PigeonResource)):

        async def land(each=each):
            common = {"at": testbed.clock.now(), "resource": each.name}
            reading = Reading(
                **common, link="pigeon", quantity="output", start=scenario.start, seconds=1800, value=each.kw
            )
            testbed.journal.append(PigeonLanded(**common), reading)

        testbed.at(scenario.end, "land", land)


def test_a_new_link_needs_only_its_entry(shirei, tmp_path):
    (tmp_path / "s.toml").write_text(
        'start = 2026-07-21T14:00:00\nend = "14:30"\n'
        '[[resources]]\nname = "loft"\nlink = "pigeon"\nkw = 900\n[resources.generator]\n',
        encoding="utf-8",
    )
    LINKS.insert(
        0, Link(LinkFormat("pigeon", msg("Pigeon"), noteworthy=[PigeonLanded]), set_up, PigeonResource)
    )
    try:
        ran = shirei("run", tmp_path / "s.toml", "--out", tmp_path, "--json")
    finally:
        del LINKS[0]
    assert (ran.status, json.loads(ran.out)["warnings"]) == (0, [])
    assert (tmp_path / "meter/loft.csv").read_text(encoding="utf-8").splitlines()[1].split(",")[2] == "450"
    assert "The pigeon has landed" in (tmp_path / "report.html").read_text(encoding="utf-8")
