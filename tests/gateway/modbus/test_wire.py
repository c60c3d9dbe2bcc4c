import asyncio
from datetime import UTC, datetime

import pytest
from pymodbus.client import AsyncModbusTcpClient
from pymodbus.server import ModbusTcpServer
from pymodbus.simulator import DataType, SimData, SimDevice

from gateway.clock import run_real, run_virtual
from gateway.modbus import Address, LinkDown, ModbusClient, ModbusServer, Refused, RegisterMap
from gateway.modbus.server import MOST_CONNECTIONS

START = datetime(2026, 7, 21, tzinfo=UTC)
MAP = RegisterMap.model_validate(
    {
        "points": {
            "target": {"table": "holding", "address": 0, "type": "int32", "writable": True},
            "mode": {"table": "holding", "address": 2, "writable": True},
            "fixed": {"table": "holding", "address": 3},
            "gain": {"table": "holding", "address": 4, "type": "float32", "writable": True},
            "output": {"address": 0, "type": "int32"},
        }
    }
)


class Memory:
    def __init__(self):
        self.values = {"output": 70_000}

    def read(self):
        return self.values

    def write(self, values, peer):
        self.values |= values


@pytest.mark.parametrize("run", [run_real, lambda main: run_virtual(main, START)], ids=["real", "virtual"])
def test_both_clocks(run):
    async def main(clock):
        async with (
            ModbusServer(MAP, Memory(), None) as server,
            ModbusClient(MAP, server.address, None) as client,
        ):
            await client.write({"target": -5, "mode": 2})
            return await client.read(["target", "mode", "output"])

    assert run(main) == {"target": -5, "mode": 2, "output": 70_000}


async def test_pymodbus_client_against_our_server():
    memory = Memory()
    async with (
        ModbusServer(MAP, memory, None) as server,
        AsyncModbusTcpClient("127.0.0.1", port=server.address.port) as client,
    ):
        await client.write_registers(0, [1, 2])
        await client.write_register(2, 9)
        assert (await client.read_input_registers(0, count=2)).registers == [1, 0x1170]
    assert memory.values == {"output": 70_000, "target": 65538, "mode": 9}


async def test_our_client_against_pymodbus_server():
    device = SimDevice(1, simdata=[SimData(0, values=[1, 0x1170, 0], datatype=DataType.REGISTERS)])
    server = ModbusTcpServer(device, address=("127.0.0.1", 0))
    await server.serve_forever(background=True)
    try:
        async with ModbusClient(MAP, Address(*server.transport.sockets[0].getsockname()), None) as client:
            await client.write({"mode": 4})
            assert await client.read(["target", "mode"]) == {"target": 70_000, "mode": 4}
            with pytest.raises(Refused, match="illegal address"):
                await client.read(["gain"])
    finally:
        await server.shutdown()


@pytest.mark.parametrize(
    ("request_hex", "answer_hex"),
    [
        ("01 04 0000 0002", "01 04 04 0001 1170"),
        ("ff 04 0000 0002", "ff 04 04 0001 1170"),
        ("02 04 0000 0002", "02 84 0b"),
        ("01 04 0000 0001", "01 84 02"),  # half a value
        ("01 04 0001 0001", "01 84 02"),
        ("01 04 0000 0000", "01 84 03"),
        ("01 04 0000 007e", "01 84 03"),
        ("01 04 00", "01 84 03"),
        ("01 06 0000 0001", "01 86 02"),  # half a value
        ("01 10 0001 0002 04 0001 0002", "01 90 02"),
        ("01 06 0003 0001", "01 86 02"),  # not writable
        ("01 10 0000 0002 04 0001", "01 90 03"),
        ("01 10 0004 0002 04 7fc0 0000", "01 90 03"),  # NaN
        ("01 01 0000 0001", "01 81 01"),
    ],
)
async def test_hand_built_frames_sent_a_byte_at_a_time(request_hex, answer_hex):
    def frame(text):
        return b"\x12\x34\0\0" + len(bytes.fromhex(text)).to_bytes(2) + bytes.fromhex(text)

    memory = Memory()
    async with ModbusServer(MAP, memory, None) as server:
        reader, writer = await asyncio.open_connection(*server.address)
        for byte in frame(request_hex):
            writer.write(bytes([byte]))
            await asyncio.sleep(0)
        assert await reader.readexactly(len(frame(answer_hex))) == frame(answer_hex)
        writer.write(b"GET / HTTP/1.1\r\n")
        assert await reader.read() == b""
        writer.close()
    assert memory.values == {"output": 70_000}


def test_the_client_says_why_and_recovers(port):
    async def main(clock):
        async with (
            ModbusServer(MAP, Memory(), None, port=port) as server,
            ModbusClient(MAP, server.address, None) as client,
        ):
            server.silent = True
            with pytest.raises(LinkDown, match="no answer within 1 s"):
                await client.read(["output"])
            server.silent = False
            server.close()
            with pytest.raises(LinkDown, match="refused"):
                await client.read(["output"])
            await server.open()
            return await client.read(["output"])

    assert run_virtual(main, START) == {"output": 70_000}


def test_idle_connections_make_room():
    async def main(clock):
        async with (
            ModbusServer(MAP, Memory(), None) as server,
            ModbusClient(MAP, server.address, None) as client,
        ):
            idle = [await asyncio.open_connection(*server.address) for _ in range(MOST_CONNECTIONS)]
            await asyncio.sleep(1)
            assert await client.read(["output"]) == {"output": 70_000}
            assert await idle[0][0].read() == b""
            for _, writer in idle:
                writer.close()

    run_virtual(main, START)
