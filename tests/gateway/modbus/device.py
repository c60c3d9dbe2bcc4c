"""An ordinary controller, written without Shirei or pymodbus, that can be given any of the usual quirks.

Holding 100 is its setpoint in 10 kW and 101 enables it. Input 200 is its output, which starts at 6,000 kW and
moves by 50 kW a second. Coil 0 and discrete input 0 are for a test to use.
"""

import asyncio
import struct
from dataclasses import dataclass, field

from gateway.modbus import Address

SETPOINT = {"table": "holding", "address": 100, "scale": 10, "writable": True}
OUTPUT = {"address": 200, "type": "int32"}


def with_crc(frame):
    crc = 0xFFFF
    for byte in frame:
        crc ^= byte
        for _ in range(8):
            crc = crc >> 1 ^ 0xA001 * (crc & 1)
    return frame + crc.to_bytes(2, "little")


@dataclass
class Device:
    functions: tuple = (1, 2, 3, 4, 5, 6, 15, 16)
    units: tuple = tuple(range(256))
    rtu: bool = False
    most_registers: int = 125
    one_connection: bool = False
    settle_seconds: float = 0
    gap_seconds: float = 0
    needs_enable: bool = False
    revert_seconds: float = 1e9
    most_kw: float = 1e9
    write_only: bool = False
    transaction: bytes = b""
    """Sent in place of the request's transaction id."""
    mishap: object = lambda function, number: None
    """For the n-th request of a function: an exception code, "lose", "mute", "close" or seconds of delay."""
    holding: dict = field(default_factory=lambda: {100: 600, 101: 0, 102: 0})
    inputs: dict = field(default_factory=dict)
    coils: dict = field(default_factory=lambda: {0: 0})
    discrete: dict = field(default_factory=lambda: {0: 1})
    on_write: object = lambda: None

    async def __aenter__(self):
        self.kw, self.requests, self.writes, self._serving = 6000.0, [], [], set()
        self._now = asyncio.get_running_loop().time
        self._last = self._written = self._now()
        self._answered = -1e9
        self._server = await asyncio.start_server(self._serve, "127.0.0.1", 0)
        self.address = Address(*self._server.sockets[0].getsockname())
        return self

    async def __aexit__(self, *_):
        self._server.close()
        for task in self._serving:
            task.cancel()
        await asyncio.gather(*self._serving, return_exceptions=True)

    def _advance(self):
        while (step := min(0.5, self._now() - self._last)) > 1e-6:
            self._last += step
            obeys = self._last - self._written < self.revert_seconds
            obeys = obeys and (self.holding[101] or not self.needs_enable)
            goal = min(10 * self.holding[100], self.most_kw) if obeys else 6000
            self.kw += max(-50 * step, min(50 * step, goal - self.kw))
        kw = round(self.kw)
        for address, data in {200: struct.pack(">i", kw), 230: struct.pack("<f", kw)}.items():
            self.inputs |= dict(enumerate(struct.unpack(">2H", data), address))

    def _answer(self, pdu):
        self._advance()
        function, (address, count) = pdu[0], struct.unpack(">HH", pdu[1:5])
        if function not in self.functions:
            return bytes([function | 0x80, 1])
        table = {2: self.discrete, 4: self.inputs}.get(
            function, self.coils if function in (1, 5, 15) else self.holding
        )
        places = range(address, address + (1 if function in (5, 6) else count))
        if not set(places) <= table.keys() or (self.write_only and function in (1, 3)):
            return bytes([function | 0x80, 2])
        if function <= 2:
            return bytes([function, 1, sum(table[at] << at - address for at in places)])
        if function <= 4:
            if count > self.most_registers:
                return bytes([function | 0x80, 3])
            return struct.pack(f">BB{count}H", function, 2 * count, *map(table.get, places))
        if function == 16:
            words = struct.unpack(f">{count}H", pdu[6:])
        else:
            words = [{5: count >> 15, 6: count, 15: pdu[-1]}[function]]
        self.writes += zip(places, words, strict=True)
        table.update(zip(places, words, strict=True))
        self._written = self._now()
        self.on_write()
        return pdu[:5]

    async def _request(self, reader):
        """The head of its answer, its unit and its PDU; or None if an RTU device finds no frame."""
        if not self.rtu:
            head = await reader.readexactly(7)
            if head[2:4] != b"\0\0":
                return None
            return (
                (self.transaction or head[:2]) + head[2:4],
                head[6],
                await reader.readexactly(int.from_bytes(head[4:6]) - 1),
            )
        frame = await reader.readexactly(1) + await reader.read(256)
        return (b"", frame[0], frame[1:-2]) if with_crc(frame[:-2]) == frame else None

    async def _serve(self, reader, writer):
        if self.one_connection and self._serving:
            return writer.close()
        self._serving.add(task := asyncio.current_task())
        opened = self._now()
        try:
            while True:
                if (request := await self._request(reader)) is None:
                    continue
                head, unit, pdu = request
                early = (
                    self._now() < max(opened + self.settle_seconds, self._answered + self.gap_seconds) - 1e-6
                )
                if early or unit not in self.units:
                    continue
                self.requests.append((unit, pdu[0]))
                mishap = self.mishap(pdu[0], sum(function == pdu[0] for _, function in self.requests))
                if mishap == "close":
                    return None
                if mishap == "lose":
                    continue
                reply = bytes([pdu[0] | 0x80, mishap]) if isinstance(mishap, int) else self._answer(pdu)
                if isinstance(mishap, float):
                    await asyncio.sleep(mishap)
                if mishap != "mute":
                    reply, self._answered = bytes([unit]) + reply, self._now()
                    writer.write(with_crc(reply) if self.rtu else head + len(reply).to_bytes(2) + reply)
        except (asyncio.IncompleteReadError, ConnectionError, asyncio.CancelledError):
            return None
        finally:
            self._serving.discard(task)
            writer.close()
