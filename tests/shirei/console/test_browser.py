"""The console in real Chromium."""

import asyncio
import contextlib
import json
import re
import sys
from datetime import UTC, datetime

import pytest
from playwright.async_api import async_playwright, expect

from conformance.runner import Run, Watcher
from conformance.suite import Cases, Options, Suite
from gateway.clock import RealClock
from gateway.facts import Breach, WireMessage
from groundwork.instants import JST
from groundwork.messages import msg
from shirei.console.watch import watched
from shirei.lab.resources import ResourceStatus
from tests.shirei.console.test_paging import past_orders

PATIENCE_MS = 60_000
HOSTILE = '<img src=x onerror="document.title=1"></script>'
RESOURCES = """
title = "One flat site"
start = 2026-07-21T08:00:00
end = "20:00"
profile = "profile.toml"
[[resources]]
name = "工場A"
[[resources.aggregator.sites]]
name = "site"
profile = "flat"
load_kw = 1000
capacity_kw = 800
noise_percent = 0
delay_seconds = 0
ramp_kw_per_minute = 600000
rebound_percent = 0
"""
PROFILE = "poll_seconds = 1\n[reports]\ngranularity_seconds = 1\nreport_back_seconds = 1\n"
HAS_AN_ORANGE_LINE = """canvas => {
  const { data } = canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height);
  return data.some((red, n) => n % 4 === 0 && red > 180 && data[n + 2] < 30 && data[n + 3] > 150);
}"""


@pytest.fixture
async def page(program):
    """A page in a zone far from Japan's. It must end with no script error and no request to elsewhere."""
    chromium = program("chromium", "chromium-browser", "google-chrome")
    expect.set_options(timeout=PATIENCE_MS)
    async with async_playwright() as playwright:
        browser = await playwright.chromium.launch(executable_path=chromium)
        opened, faults, urls = await browser.new_page(timezone_id="America/New_York", locale="en"), [], []
        opened.set_default_timeout(PATIENCE_MS)
        opened.on("pageerror", lambda error: faults.append(error))
        opened.on("request", lambda request: urls.append(request.url))
        yield opened
        await browser.close()
    assert faults == []
    assert [url for url in urls if not re.match(r"(blob:)?http://127\.0\.0\.1:", url)] == []


@pytest.fixture
async def gateway(fresh_certs, tmp_path):
    """The console's link, from `shirei serve` in a process of its own."""
    (tmp_path / "site.toml").write_text(RESOURCES, "utf-8")
    (tmp_path / "profile.toml").write_text(PROFILE, "utf-8")
    command = ["-m", "shirei", "serve", "--data", tmp_path / "data", "--certs", fresh_certs.path]
    command += ["--resources", tmp_path / "site.toml", "--port", "0", "--console-port", "0"]
    process = await asyncio.create_subprocess_exec(sys.executable, *command, stderr=asyncio.subprocess.PIPE)
    try:
        await asyncio.wait_for(process.stderr.readuntil(b"#token="), PATIENCE_MS / 1000)
        yield json.loads((tmp_path / "data" / "control.json").read_bytes())["page_url"]
    finally:
        with contextlib.suppress(ProcessLookupError):
            process.terminate()
        await process.communicate()


async def test_an_order_is_issued_changed_and_cancelled_and_the_chart_moves(gateway, page):
    await page.goto(gateway)
    delivery, canvas = page.locator("#delivery-chart .latest"), page.locator("#delivery-chart canvas")
    order = page.locator("#orders tbody tr")
    await expect(delivery).to_have_text(re.compile("^0 kW"))
    assert not await canvas.evaluate(HAS_AN_ORANGE_LINE)

    await page.get_by_role("button", name="Issue an order").click()
    await page.fill("#issue [name=start]", f"{datetime.now(JST):%Y-%m-%dT%H:%M}")
    await page.fill("#issue [name=by]", "当直")
    await page.fill("#issue [name=kw]", "300")
    await page.keyboard.press("Enter")
    await expect(order).to_contain_text(re.compile("300.*Active.*Accepted"))
    await expect(delivery).to_have_text(re.compile("^300 kW"))
    assert await canvas.evaluate(HAS_AN_ORANGE_LINE)

    await order.get_by_role("button", name="Change").press("Enter")
    await page.fill("#change [name=kw]", "500")
    await page.keyboard.press("Enter")
    await expect(delivery).to_have_text(re.compile("^500 kW"))

    await order.get_by_role("button", name="Cancel").press("Enter")
    await page.get_by_role("button", name="Cancel the order").press("Enter")
    await expect(order).to_contain_text(re.compile("300 → 500.*Cancelled"))
    await expect(page.locator("#orders .scroll")).to_be_focused()
    await expect(delivery).to_have_text(re.compile("^0 kW"))

    await expect(page.locator("#log tbody")).to_contain_text("当直 at the console")
    await page.get_by_role("button", name="oadrDistributeEvent").first.click()
    await expect(page.locator("#entry .listing")).to_contain_text("<ei:eventStatus>cancelled")
    await page.keyboard.press("Escape")
    async with page.expect_download() as download:
        await page.get_by_role("button", name="Meter log").click()
    assert (await (await download.value).path()).read_bytes().startswith(b"start,plan_kwh")


async def test_a_large_lab_by_keyboard_where_a_peers_text_stays_text(api, page):
    now = datetime.now(UTC)
    api.links.all += [ResourceStatus(f"ven-{n:04}", "openadr", "up") for n in range(1000)]
    api.links.all.append(ResourceStatus(HOSTILE, "openadr", "down", detail=HOSTILE))
    sent = {"at": now, "resource": HOSTILE, "link": "openadr"}
    await api.lab.journal.record(
        *(WireMessage(**sent, direction="out", name=f"filler-{n}") for n in range(150)),
        WireMessage(**sent, direction="in", name=HOSTILE, summary=HOSTILE, body=HOSTILE.encode()),
        Breach(**sent, rule=42, message=HOSTILE),
    )
    await page.goto(api.control.url)
    await page.get_by_label("Token").fill(api.control.token)
    await page.keyboard.press("Enter")
    await expect(page.locator("#resources .count")).to_have_text("1–50 / 1,005")
    await expect(page.locator("#links")).to_contain_text(HOSTILE)
    await page.get_by_role("button", name="Rule finding").press("Enter")
    await expect(page.locator("#entry .note")).to_have_text(f"Must Rule 42: {HOSTILE}")
    await page.keyboard.press("Escape")
    assert await page.locator("img").count() == 0

    # New rows arrive above the one with the focus, which keeps it.
    await api.lab.journal.record(WireMessage(**sent, direction="in", name="newer"))
    await expect(page.locator("#log tbody")).to_contain_text("newer")
    await expect(page.get_by_role("button", name="Rule finding")).to_be_focused()
    await page.get_by_role("button", name="Look further back").press("Enter")
    await expect(page.locator("#log tbody tr")).to_have_count(153)

    await page.locator("#resources [name=search]").fill("PLANT")
    await expect(page.locator("#resources li")).to_have_count(2)
    await page.locator("#resources li button").first.press("Enter")
    await expect(page.locator("#unmetered")).to_be_visible()
    await page.get_by_role("button", name="日本語").press("Enter")
    await expect(page.locator("#links")).to_contain_text("専用線")
    await page.get_by_role("button", name="OTM指令").press("Enter")
    await page.keyboard.type("1000000000\n")
    await expect(page.locator("#act [role=alert]")).to_contain_text("小数点以下 3 桁")
    await page.fill("#act [name=kw]", "")
    await page.keyboard.type("13\n")
    await expect(page.locator("#act [role=alert]")).to_have_text("The plant did not answer.")
    await page.keyboard.type("0\n")
    await expect(page.locator("#outcome")).to_contain_text("Sent 130 kW")


async def test_a_running_test_can_be_watched_but_not_steered(page):
    cases, said, seen = Cases(), asyncio.Queue(), asyncio.Event()

    @cases.case("a.first", msg("First"))
    async def first(trial, run):
        run.wire.add(WireMessage(at=run.clock.now(), resource="", link="line", direction="in", name="answer"))
        trial.check(False, msg("It was late."), rule=7)

    @cases.case("a.second", msg("Second"))
    async def second(trial, run):
        await seen.wait()

    watcher = Watcher()
    watcher.said = said.put_nowait
    run = Run(Suite("a", msg("A"), list(cases)), Options(), RealClock(), watcher)
    running = asyncio.create_task(watched(lambda run: run.execute(run), 0)(run))
    url, token = (await said.get()).removeprefix("Console: ").split("#token=")
    await page.goto(f"{url}#token={token}")
    await expect(page.locator("#test tr").nth(2)).to_contain_text(re.compile("Fail.*Rule 7: It was late"))
    await expect(page.locator("#test tr").nth(1)).to_contain_text("Running")
    await expect(page.locator("#log tbody")).to_contain_text(re.compile("← answer.*a.first"))
    await expect(page.locator("#orders")).to_be_hidden()
    assert token not in page.url
    refused = await page.request.post(f"{url}api/dispatches", headers={"Authorization": f"Bearer {token}"})
    assert json.loads(await refused.body())["error"] == "read_only"
    seen.set()
    await running
    await expect(page.locator("#trouble")).to_contain_text("not live")


async def test_old_orders_are_reached_by_the_page(api, page):
    past_orders(api.lab.book, 230)
    await page.goto(api.control.page_url)
    count, ids = page.locator("#orders .count"), page.locator("#orders tbody code")
    for way, first, last in [
        ("older", 101, 200),
        ("older", 201, 230),
        ("newer", 101, 200),
        ("newer", 1, 100),
    ]:
        await page.click(f"[data-orders={way}]")
        await expect(count).to_have_text(f"{first}\N{EN DASH}{last} / 230")
        assert await ids.all_inner_texts() == [str(230 - n) for n in range(first, last + 1)]
    await expect(page.locator("[data-orders=newer]")).to_be_disabled()
