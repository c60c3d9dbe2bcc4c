"""Every table, function and framing, against pymodbus in both directions, and against mbpoll."""

import asyncio
import shutil

import pytest
from pymodbus import FramerType
from pymodbus.client import AsyncModbusTcpClient
from pymodbus.server import ModbusTcpServer
from pymodbus.simulator import DataType, SimData, SimDevice

from gateway.modbus import Address, ModbusClient, ModbusServer, Refused, RegisterMap
from tests.gateway.modbus.test_wire import Memory

FRAMERS = {"tcp": FramerType.SOCKET, "rtu": FramerType.RTU}
FLAGS = {f"flag{n}": {"address": 10_001 + n} for n in range(10)}
POINTS = FLAGS | {
    "trip": {"address": 3, "writable": True},
    "target": {"address": 40_001, "type": "int32", "writable": True},
    "output": {"address": 30_001, "type": "int32", "unit_id": 2},
}
PATTERN = [True, False, False, True, True, False, False, False, False, True]


def register_map(**keys):
    return RegisterMap.model_validate({"numbering": "modicon", "points": POINTS, **keys})


def their_device(unit_id, output):
    def bits(values):
        return [SimData(0, values=values + [False] * (16 - len(values)), datatype=DataType.BITS)]

    def words(values):
        return [SimData(0, values=values, datatype=DataType.REGISTERS)]

    return SimDevice(unit_id, simdata=(bits([]), bits(PATTERN), words([0, 0]), words([1, output])))


@pytest.mark.parametrize("write_function", [6, 16])
@pytest.mark.parametrize("framing", FRAMERS)
async def test_our_client_against_their_server(framing, write_function):
    devices = [their_device(1, 0), their_device(2, 0x1170)]
    server = ModbusTcpServer(devices, framer=FRAMERS[framing], address=("127.0.0.1", 0))
    await server.serve_forever(background=True)
    address, ours = (
        Address(*server.transport.sockets[0].getsockname()),
        register_map(framing=framing, write_function=write_function),
    )
    try:
        async with ModbusClient(ours, address, None, 10) as client:
            await client.write({"trip": 1, "target": -70_000})
            flags = dict(zip(FLAGS, PATTERN, strict=True))
            assert await client.read(POINTS) == flags | {"trip": 1, "target": -70_000, "output": 70_000}
        async with ModbusClient(
            RegisterMap(framing=framing, points={"x": {"address": 9}}), address, None, 10
        ) as client:
            with pytest.raises(Refused, match="exception 2"):
                await client.read(["x"])
    finally:
        await server.shutdown()


@pytest.mark.parametrize("framing", FRAMERS)
async def test_their_client_against_our_server(framing):
    memory = Memory()
    memory.values |= dict(zip(FLAGS, PATTERN, strict=True))
    async with (
        ModbusServer(register_map(framing=framing, write_function=6), memory, None) as server,
        AsyncModbusTcpClient("127.0.0.1", port=server.address.port, framer=FRAMERS[framing]) as client,
    ):
        assert (await client.read_discrete_inputs(0, count=10)).bits[:10] == PATTERN
        assert (await client.read_input_registers(0, count=2, device_id=2)).registers == [1, 0x1170]
        assert (await client.read_input_registers(0, count=2)).exception_code == 2
        await client.write_coil(2, True)
        assert (await client.read_coils(2)).bits[0]
        await client.write_coils(2, [False])
        await client.write_register(0, 1)
        assert "target" not in memory.values
        await client.write_register(1, 2)
    assert (memory.values["trip"], memory.values["target"]) == (0, 65_538)


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("mbpoll"), reason="mbpoll is not installed")
async def test_mbpoll_against_our_server():
    memory = Memory()
    memory.values["flag1"] = 1
    async with ModbusServer(register_map(), memory, None) as server:

        async def mbpoll(options, *values):
            command = ["mbpoll", "-1", "-p", str(server.address.port), *options.split(), "127.0.0.1", *values]
            process = await asyncio.create_subprocess_exec(*command, stdout=asyncio.subprocess.PIPE)
            return " ".join((await process.communicate())[0].decode().split())

        assert "[1]: 0 [2]: 1" in await mbpoll("-a 0 -t 1 -r 1 -c 2")
        assert "[1]: 70000" in await mbpoll("-a 2 -t 3:int -B -r 1")
        await mbpoll("-t 0 -r 3", "1")
    assert memory.values["trip"] == 1
