import asyncio

from aiohttp import web

from certs import tls
from gateway.facts import LinkChanged
from gateway.openadr import messages as m
from gateway.openadr.listener import Listener
from tests.gateway.openadr.vtn.rig import CODEC, XML


class PushVen:
    def __init__(self):
        self.heard, self.status = [], 200

    async def register(self, rig, holder):
        context = tls.server_context(rig.certs.credentials(holder))
        listener = Listener(
            self.serve, context, "127.0.0.1", 0, rig.profile.limits, lambda address, failure: None
        )
        await rig.enter_async_context(listener)
        address = f"https://127.0.0.1:{listener.port}/ven"
        create = m.CreatePartyRegistration(request_id="r", http_pull_model=False, transport_address=address)
        assert (await (await rig.peer()).send(create)).response.ok

    async def serve(self, request, body):
        message = CODEC.decode(body).message
        assert request.path == f"/ven/OpenADR2/Simple/2.0b/{message.service}"
        self.heard.append((asyncio.get_running_loop().time(), message))
        reply = (
            CODEC.encode(m.RegisteredReport(ven_id="ven-1")) if isinstance(message, m.RegisterReport) else b""
        )
        return web.Response(status=self.status, body=reply, headers=XML)


def test_an_order_is_pushed_at_once_and_retried_with_back_off(play):
    async def script(rig):
        ven = PushVen()
        await ven.register(rig, "ven-1")
        await asyncio.sleep(100)
        assert [message.name for _, message in ven.heard] == ["oadrRegisterReport"]
        ven.status, ven.heard = 503, []
        await rig.issue()
        await asyncio.sleep(5)
        assert [round(at) for at, _ in ven.heard] == [100, 101, 103]
        assert not rig.book.get("a").delivered
        assert "HTTP 503" in (await rig.facts(LinkChanged))[-1].reason
        ven.status = 200
        await asyncio.sleep(5)
        assert (rig.book.get("a").delivered, rig.vtn.status("ven-1").health) == (True, "up")
        assert ven.heard[-1][1].response is None
        await asyncio.sleep(30)
        assert len(ven.heard) == 5  # unanswered, so repeated

    play(script)


def test_nothing_is_pushed_to_another_resources_address(play):
    async def script(rig):
        ven = PushVen()
        await ven.register(rig, "ven-2")
        await asyncio.sleep(5)
        assert ven.heard == []
        assert "served by ven-2, not ven-1" in (await rig.facts(LinkChanged))[-1].reason

    play(script)
