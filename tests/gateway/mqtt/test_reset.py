"""A broker that resets the connection with packets still unread, on the loop that `serve` runs on."""

import asyncio
import socket
import struct

import pytest

from gateway.background import running
from gateway.clock import run_real
from gateway.mqtt.connection import Connection, Publication
from gateway.mqtt.settings import MqttSettings

CONNACK, PINGRESP = b"\x20\x02\x00\x00", b"\xd0\x00"


@pytest.mark.parametrize("turns", range(4))
@pytest.mark.parametrize("unread", [0, 5])
def test_a_reset_is_noticed_and_nothing_is_written_after_it(unread, turns):
    async def main(clock):
        loop, faults, said = asyncio.get_running_loop(), [], asyncio.Queue()
        loop.set_exception_handler(lambda _, context: faults.append(context))

        async def speak(publish):
            peer.send(PINGRESP * unread)
            peer.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
            peer.close()
            for _ in range(turns):
                await asyncio.sleep(0)
            await publish([Publication("a", "b")])

        with socket.create_server(("127.0.0.1", 0)) as listener:
            listener.setblocking(False)
            settings = MqttSettings(port=listener.getsockname()[1], plain=True)
            async with running(Connection(settings, None, "it", said.put_nowait).keep(speak)):
                peer, _ = await loop.sock_accept(listener)
                await loop.sock_recv(peer, 1024)
                peer.send(CONNACK)
                return await said.get(), faults

    line, faults = run_real(main)
    assert "it lost the broker" in line
    assert faults == []
