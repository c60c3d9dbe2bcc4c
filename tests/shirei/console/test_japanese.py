"""The API's texts come in both languages, and a command shows them in its caller's."""

import asyncio
import json
import re
from datetime import UTC, datetime

import lxml.html
import pytest

from gateway.facts import WireMessage
from gateway.orders import OrderAnswered
from groundwork import catalogue
from groundwork.messages import msg
from shirei.console.page import console_page
from shirei.lab.resources import Action, ResourceStatus
from shirei.links.table import log_format

TEXT = msg("There are no orders.")


async def test_each_text_has_its_japanese_beside_it(api):
    api.links.all.append(ResourceStatus("a", "line", "down", detail=TEXT))
    sent = {"at": datetime.now(UTC), "resource": "a", "link": "line", "direction": "in", "name": "read"}
    await api.lab.journal.record(WireMessage(**sent, summary=TEXT), WireMessage(**sent, summary="its own"))
    [link] = (await api.get("/api/resources/a"))["links"]
    assert (link["detail"], link["detail_ja"]) == (TEXT.en, TEXT.ja)
    theirs, ours = (await api.get("/api/journal"))["entries"]
    assert (ours["fact"]["summary"], ours["fact_ja"], theirs["fact_ja"]) == (
        TEXT.en,
        {"summary": TEXT.ja},
        {},
    )
    _, order = await api("POST", "/api/dispatches", api.order | {"kw": 20_000, "override": True})
    assert re.search("[ぁ-ん]", order["overridden_ja"][0])


@pytest.mark.parametrize(
    "fault", [{"kw": "lots"}, {"kw": 20_000}, {"start": "soon"}, {"mw": 1}, {"to": "ven-2"}, {"minutes": 0}]
)
async def test_a_refusal_has_no_english_in_its_japanese(api, fault):
    _, problem = await api("POST", "/api/dispatches", api.order | fault)
    assert problem["message"].isascii()
    assert not re.search("[A-Za-z]{2,} [a-z]{2,}", problem["message_ja"])


async def test_a_command_shows_the_gateways_words_in_its_callers_language(api, shirei):
    async def perform(kw, by):
        return TEXT

    async def dispatch(*words):
        return await asyncio.to_thread(shirei, "dispatch", *words, "--data", api.lab.folder, "--lang", "ja")

    api.lab.offer("plant-1", Action("ask", TEXT, perform))
    assert (await dispatch("act", "plant-1", "ask")).out == f"{TEXT.ja}\n"
    assert json.loads((await dispatch("act", "plant-1", "ask", "--json")).out) == {"outcome": TEXT.en}
    assert re.fullmatch("shirei: .*ありません.*\n", (await dispatch("cancel", "x")).err)
    _, order = await api("POST", "/api/dispatches", api.order)
    answer = {"id": order["id"], "revision": 0, "answer": "rejected", "reason": TEXT}
    api.lab.book.apply(OrderAnswered(at=datetime.now(UTC), resource="ven-1", **answer))
    assert (await dispatch("list")).out.endswith(f"拒否: {TEXT.ja}\n")
    [listed] = json.loads((await dispatch("list", "--json")).out)["dispatches"]
    assert listed["reason"] == TEXT.en
    assert not [key for key in listed if key.endswith("_ja")]


async def test_the_link_filter_takes_the_links_of_the_table(api):
    for path in ("/api/journal", "/api/resources"):
        for name in log_format().link_labels:
            await api.get(path, link=name)
        assert (await api("GET", path, params={"link": "pigeon"}))[0] == 400


def test_the_page_carries_just_the_translations_of_its_scripts():
    labels = json.loads(lxml.html.fromstring(console_page()[0]).get_element_by_id("labels").text)
    scripts = (catalogue.ROOT / "shirei/console/assets").glob("*.js")
    keys, japanese = (
        {key for path in scripts for key in catalogue.messages_of(path)},
        catalogue.translations(),
    )
    assert labels["japanese"] == {"\x04".join(filter(None, key)): japanese[key] for key in keys}
    assert labels["kinds"].keys() == log_format().kind_labels.keys()
