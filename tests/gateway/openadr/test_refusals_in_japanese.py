"""Only English crosses the wire, and each of our two ends shows the other's reasons in Japanese."""

import asyncio
import re
from datetime import timedelta
from decimal import Decimal

import pytest

from gateway.clock import run_virtual
from gateway.facts import Breach, WireMessage
from gateway.journal import Journal, JournalReader
from gateway.openadr import messages as m
from gateway.openadr.profile import LinkProfile
from gateway.openadr.vtn.replies import one_line, reason_of
from gateway.openadr.vtn.server import Vtn
from gateway.orders import OrderAnswered, OrderBook
from groundwork.messages import Message, _parts, _patterns_in, msg, recognised, render
from tests.emulators.ven.test_our_vtn import START, ven

ENGLISH = re.compile("[A-Za-z]{2,} [a-z]{2,}")


def play(certs, path, profile, **settings):
    """One order to our VEN. Returns the VEN's log."""
    entries = []

    async def main(clock):
        book = OrderBook()
        async with (
            Journal(path, clock) as journal,
            Vtn(profile, certs, journal, book, clock) as vtn,
            ven(vtn.url, certs, clock, entries, **settings),
        ):
            start = START + timedelta(hours=1)
            book.apply(book.issue("a", "ven-1", start, start + timedelta(hours=1), Decimal(9), clock.now()))
            await asyncio.sleep(65)

    run_virtual(main, START)
    return entries


def assert_all_japanese(path, entries):
    with JournalReader(path) as reader:
        messages = list(reader.facts(WireMessage))
        texts = [each.summary for each in messages] + [each.message for each in reader.facts(Breach)]
    assert all(each.body.isascii() for each in messages)
    shown = [render(text, "ja") for text in texts + [entry.text for entry in entries]]
    assert [text for text in shown if ENGLISH.search(text)] == []


def test_the_journal_has_our_vens_reason_for_a_rejection(lab_certs, tmp_path):
    path = tmp_path / "journal.sqlite"
    entries = play(lab_certs, path, LinkProfile(market_context="http://tso.example/other"))
    with JournalReader(path) as reader:
        [answer] = reader.facts(OrderAnswered)
    assert answer.reason == "462 The marketContext is not http://shirei.example/dispatch."
    assert answer.reason.ja == "462 marketContext が http://shirei.example/dispatch ではありません。"
    assert_all_japanese(path, entries)


def test_our_ven_shows_why_our_vtn_refused_it(lab_certs, tmp_path):
    path = tmp_path / "journal.sqlite"
    entries = play(lab_certs, path, LinkProfile(), ven_id="other")
    assert "463: This certificate is for venID 'ven-1', not 'other'. Register with" in entries[0].text
    assert "この証明書の venID は 'other' ではなく 'ven-1' です。この venID を" in entries[0].text.ja
    assert_all_japanese(path, entries)


def test_a_certificate_that_is_not_enrolled_is_recognised():
    text = "Certificate 0A:1B is not enrolled."
    assert recognised("refusal", text) == text
    assert not ENGLISH.search(recognised("refusal", text).ja)


def test_every_refusal_is_recognised_as_itself():
    keys = [key for key, _ in _patterns_in("refusal")]
    assert len(keys) > 50
    for key in keys:
        sent = Message(key, {name: f"{name}-1" for _, name, _, _ in _parts(key) if name})
        assert recognised("refusal", sent.en).ja == sent.ja


@pytest.mark.parametrize(
    "words", ["The battery is empty, not full.", "Voltage is out of range.", "設備点検中"]
)
def test_another_peers_words_stay_as_they_are(words):
    assert render(reason_of(m.EiResponse(code=469, description=words)), "ja") == f"469 {words}"


def test_a_peers_long_or_unprintable_words_do_not_cost_the_translation():
    line = one_line(msg("The VEN refused the whole distribution: {reason}", reason="a\n\x1b[2J" + "b" * 999))
    for text in (line.en, line.ja):
        assert (text.isprintable(), len(text) <= 400) == (True, True)
    assert line.ja.startswith("VEN がイベントの配信全体を拒否しました: a  [2Jbbb")
