import asyncio
import threading
from datetime import UTC, datetime, timedelta

import aiohttp
import pytest
from aiohttp import web

from gateway.clock import run_real, run_virtual

START = datetime(2026, 7, 21, tzinfo=UTC)


async def serve(handler):
    app = web.Application(client_max_size=2**25)
    app.router.add_post("/", handler)
    runner = web.AppRunner(app, shutdown_timeout=1)
    await runner.setup()
    await web.TCPSite(runner, "127.0.0.1", 0).start()
    return runner, f"http://127.0.0.1:{runner.addresses[0][1]}/"


def test_sleeping_lands_on_the_deadline_even_a_year_on():
    async def main(clock):
        seen = []
        for deadline in deadlines:
            await clock.sleep_until(deadline)
            seen.append(clock.now())
        return seen

    deadlines = [START + timedelta(days=days, microseconds=7) for days in (0, 1, 365)]
    assert run_virtual(main, START) == deadlines


@pytest.mark.parametrize("size", [1, 8_000_000])
def test_no_time_passes_while_bytes_are_on_their_way(size):
    async def echo(request):
        return web.Response(body=await request.read())

    async def main(clock):
        runner, url = await serve(echo)
        eager = asyncio.create_task(asyncio.sleep(1e-6))
        for _ in range(3):
            async with (
                aiohttp.ClientSession() as session,
                session.post(url, data=memoryview(b"x" * size)) as reply,
            ):
                assert len(await reply.read()) == size
        waited = clock.now() - START
        await eager
        await runner.cleanup()
        return waited

    assert run_virtual(main, START) == timedelta(0)


def test_a_silent_server_times_out_in_virtual_time():
    async def silent(request):
        await asyncio.sleep(7200)

    async def main(clock):
        runner, url = await serve(silent)
        async with aiohttp.ClientSession(timeout=aiohttp.ClientTimeout()) as session:
            with pytest.raises(TimeoutError):
                async with asyncio.timeout(3600):
                    await session.post(url)
        waited = clock.now() - START
        await runner.cleanup()
        return waited

    assert run_virtual(main, START) == timedelta(hours=1)


def test_no_time_passes_while_a_thread_works():
    async def main(clock):
        eager = asyncio.create_task(asyncio.sleep(1))
        await asyncio.to_thread(threading.Event().wait, 0.02)
        waited = clock.now() - START
        await eager
        return waited

    assert run_virtual(main, START) == timedelta(0)


def test_waiting_ends_at_the_event_or_the_deadline():
    async def main(clock):
        event = asyncio.Event()
        asyncio.get_running_loop().call_later(90, event.set)
        first = await clock.wait(event, START + timedelta(seconds=60)), clock.now() - START
        second = await clock.wait(event, START + timedelta(seconds=120)), clock.now() - START
        return first, second

    assert run_virtual(main, START) == ((False, timedelta(seconds=60)), (True, timedelta(seconds=90)))


def test_the_real_clock_never_wakes_early():
    async def main(clock):
        deadline = clock.now() + timedelta(milliseconds=5)
        await clock.sleep_until(deadline)
        return clock.now() >= deadline

    assert run_real(main)
