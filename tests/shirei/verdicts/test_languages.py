import io
import json
import re
from pathlib import Path

import lxml.html
import pytest
from rich.cells import cell_len
from rich.console import Console

from conformance.line.suite import SUITE as LINE
from conformance.results import CaseResult, Result
from conformance.trial import finding
from conformance.trip.checks import LINK
from conformance.trip.suite import SUITE as TRIP
from groundwork.messages import msg, speaking
from shirei.output.verdicts.junit import junit
from shirei.output.verdicts.page import report_page
from shirei.output.verdicts.terminal import Progress, finding_lines, show_cases, show_summary
from shirei.output.verdicts.wording import VERDICTS

RELEASED = Path(__file__).with_name("released-result.json").read_text(encoding="utf-8")
"""Written by a release, with a finding, measurements and a chart. Never write it again."""
ENGLISH = re.compile(r"[A-Za-z]{2,} [a-z]{2,}")


def printed(show):
    console = Console(file=io.StringIO(), soft_wrap=True, markup=False)
    with speaking("ja"):
        show(console)
    return console.file.getvalue()


def test_a_released_result_is_written_back_unchanged():
    read = Result.model_validate_json(RELEASED)
    assert read.model_dump(mode="json", exclude_unset=True) == json.loads(RELEASED)


def test_a_released_result_is_shown_with_its_own_japanese():
    result, stored = Result.model_validate_json(RELEASED), json.loads(RELEASED)
    found, chart = stored["cases"][0]["findings"][0], stored["cases"][1]["charts"][0]
    assert found["message_ja"] in printed(lambda console: show_summary(console, result))
    page = lxml.html.fromstring(report_page(result, []))
    assert {found["message_ja"], chart["title_ja"]} <= set(page.xpath("//*[@class='ja']/text()"))
    drawn = json.loads(page.xpath("//figure/script")[0].text)["series"]
    assert [each["label"] for each in drawn] == [[each["name"], each["name_ja"]] for each in chart["series"]]


def test_json_and_junit_stay_english_while_the_terminal_is_japanese():
    message = msg("It opened the breaker.")
    with speaking("ja"):
        found = finding(message, rule=LINK, level="should", actual=message)
        case = CaseResult(id="a", verdict="pass", findings=[found])
        result = Result.model_validate_json(RELEASED).model_copy(update={"cases": [case]})
        assert not ENGLISH.search("\n".join(finding_lines(found)))
        assert junit(result).isascii()
        stored = json.loads(found.model_dump_json())
    assert (stored["message"], stored["message_ja"], stored["clause"]) == (message.en, message.ja, LINK.en)


def test_case_ids_line_up_after_double_width_verdicts():
    def show(console):
        for verdict in VERDICTS:
            Progress(console).judged(CaseResult(id="@", verdict=verdict), 1, 1)

    assert len({cell_len(line.partition("@")[0]) for line in printed(show).splitlines()}) == 1


@pytest.mark.parametrize("suite", [LINE, TRIP], ids=lambda suite: suite.name)
def test_the_list_of_cases_is_japanese(suite):
    lines = printed(lambda console: show_cases(console, suite.cases)).splitlines()
    assert len(lines) == len(suite.cases)
    assert not list(filter(ENGLISH.search, lines))
