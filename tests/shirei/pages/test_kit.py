import json
import re
from datetime import datetime
from decimal import Decimal

import lxml.html
import pytest
from hypothesis import given
from hypothesis import strategies as st

from groundwork.charts import Chart, Series
from groundwork.instants import JST
from groundwork.messages import msg
from shirei.output.pages.render import render
from shirei.output.pages.wire import wire_text

HOSTILE = "</script><!--<script><img src=x onerror=alert(1)>\"'"


@pytest.fixture
def page(tmp_path, monkeypatch):
    """Renders a content block as another package's template would."""

    def rendered(content, **values):
        folder = tmp_path / tmp_path.name / "templates"
        folder.mkdir(parents=True, exist_ok=True)
        (folder.parent / "__init__.py").touch()
        head = '{% extends "base.html" %}{% import "kit.html" as kit %}{% block content %}'
        (folder / "page.html").write_text(head + content + "{% endblock %}", "utf-8")
        monkeypatch.syspath_prepend(tmp_path)
        return render(tmp_path.name, "page.html", **values)

    return rendered


def test_users_text_stays_text_in_every_part(page):
    label = msg("Wrote {path}", path=HOSTILE)
    chart = Chart(HOSTILE, [Series(label, [(datetime(1970, 1, 1, 9, 1, tzinfo=JST), Decimal("1.5"))])])
    parts = "{{ t(label) }}{{ t(x) }}{{ kit.tile(x, x) }}{{ kit.viewer(x, x) }}{{ kit.chart(chart) }}"
    tree = lxml.html.fromstring(page(parts, x=HOSTILE, label=label, chart=chart))
    assert not tree.xpath("//img | //*[@src] | //link[not(starts-with(@href, 'data:'))]")
    [series] = json.loads(tree.xpath("//figure/script")[0].text)["series"]
    assert (series["label"], series["points"]) == ([f"Wrote {HOSTILE}", f"出力: {HOSTILE}"], [[60, 1.5]])
    assert tree.xpath("//summary")[0].text == HOSTILE


def test_a_page_without_a_chart_leaves_out_the_library_and_keeps_every_digit(page):
    html = page("{{ yen|grouped }}", yen=Decimal("12345678901234567.890"), lang="ja")
    assert "12,345,678,901,234,567.890" in html
    assert '<html lang="ja">' in html
    assert "leeoniya" not in html


def test_xml_on_one_line_is_indented_and_its_values_are_kept():
    assert wire_text(b"<a><b> 1 </b><c/></a>", indent=True) == "<a>\n  <b> 1 </b>\n  <c/>\n</a>"
    assert wire_text(b"\x1b[0m\xff") == "␛[0m\\xff"


@given(st.text("<>/ a?!"))
def test_indenting_broken_xml_changes_only_white_space(text):
    assert re.sub(r"\s", "", wire_text(f"<{text}", indent=True)) == f"<{text}".replace(" ", "")
