"""The two register maps, as pymodbus's own client and Debian's mbpoll see them."""

import asyncio
import re
import struct
import subprocess
import sys
from pathlib import Path

import pytest
from pymodbus.client import AsyncModbusTcpClient, ModbusTcpClient

import shirei as package
from emulators.renewables import Biomass, RenewablePlant
from emulators.trip.device import EmulatedController
from gateway.clock import run_real
from gateway.modbus import Address
from gateway.trip.facts import PlantLatched
from gateway.trip.messages import controller_map
from gateway.trip.relay_server import RelayServer, RelaySetup
from gateway.trip.settings import RelaySettings
from groundwork.errors import InputError

EXAMPLES = Path(package.__file__).parent / "examples" / "n-1"


def words(layout, *values):
    data = struct.pack(">" + layout, *values)
    return list(struct.unpack(f">{len(data) // 2}H", data))


def start(*arguments):
    command = [sys.executable, "-m", "shirei", "emulate", *map(str, arguments), "--plain", "--seconds", "120"]
    return subprocess.Popen(command, stdout=subprocess.PIPE, encoding="utf-8")


def port_in(line):
    return int(re.search(r"127\.0\.0\.1:(\d+)", line)[1])


def test_pymodbus_trips_the_emulated_controller_which_is_still_tripped_after_being_killed(tmp_path):
    seen = []
    for first in (True, False):
        with start("controller", "--port", 0, "--state", tmp_path / "latch") as process:
            try:
                with ModbusTcpClient("127.0.0.1", port=port_in(process.stdout.readline())) as client:
                    seen.append(client.read_input_registers(0, count=6).registers)
                    if first:
                        assert client.write_register(2, 1).isError()
                        assert not client.write_registers(0, words("IHIQQ", 7, 1, 0, 2**62, 5)).isError()
            finally:
                process.kill()
    assert seen == [[0, 0, 0, 1, 0, 50_000], [0, 7, 1, 0, 0, 0]]


def relay(plants, **more):
    timing = {"confirm_seconds": 30, "stale_seconds": 60, "poll_seconds": 0.05}
    return RelaySettings(name="line", area="tokyo", plants=plants, detectors=["theirs"], **timing, **more)


async def until(wanted, facts):
    while not wanted(fact := await facts.get()):
        pass
    return fact


@pytest.mark.parametrize("peer", ["pymodbus", "mbpoll"])
def test_an_outside_detector_trips_a_plant(peer, program):
    mbpoll = program("mbpoll") if peer == "mbpoll" else None

    async def main(clock):
        facts = asyncio.Queue()
        plant = RenewablePlant(Biomass(rated_kw=9000), clock.now())
        async with EmulatedController(plant, clock, controller_map(), None) as device:
            setup = RelaySetup(
                relay([{"name": "unit", "rated_kw": 9000, "routes": device.addresses}]), None, ()
            )
            async with RelayServer(
                setup, clock, lambda batch: [facts.put_nowait(f) for f in batch]
            ) as server:
                port = server.addresses[0].port
                async with AsyncModbusTcpClient("127.0.0.1", port=port) as client:
                    signal = words("HI", 1, 5000) + (await client.read_input_registers(0, count=4)).registers
                    if mbpoll:
                        command = [mbpoll, "-0", "-r", "0", "-o", "10", "-p", port, "127.0.0.1", *signal]
                        await asyncio.to_thread(subprocess.run, list(map(str, command)), check=True)
                    else:
                        assert not (await client.write_registers(0, signal)).isError()
                await until(lambda fact: isinstance(fact, PlantLatched), facts)
        return plant.breaker_closed

    assert run_real(main) is False


def test_the_example_feeder_has_its_overload_cleared_by_a_gateway(tmp_path, port):
    text = (EXAMPLES / "feeder.toml").read_text(encoding="utf-8")
    (tmp_path / "feeder.toml").write_text(re.sub(r"ports = \[.*?\]", "ports = [0]", text), encoding="utf-8")

    async def main(clock):
        # The feeder must be told the gateway's port before the gateway can be told the plants'.
        facts = asyncio.Queue()
        with start(
            "feeder", tmp_path / "feeder.toml", "--route", f"127.0.0.1:{port}", "--fault-after", 0
        ) as feeder:
            try:
                plants = [
                    {
                        "name": name,
                        "rated_kw": 50_000,
                        "routes": [Address("127.0.0.1", port_in(feeder.stdout.readline()))],
                    }
                    for name in ("biomass-1", "wind-1")
                ]
                setup = RelaySetup(relay(plants, ports=[port]), None, ())
                async with RelayServer(setup, clock, lambda batch: [facts.put_nowait(f) for f in batch]):
                    return await until(lambda fact: isinstance(fact, PlantLatched), facts)
            finally:
                feeder.kill()

    assert run_real(main).resource == "wind-1"


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("\nshed_kw", "\n#shed_kw", "needs shed_kw"),
        ("address = 26", "address = 40", "must be adjacent"),
        ('2, type = "uint16", writable = true', '2, type = "uint16"', "must be writable"),
        ('3, type = "uint32"', '3, type = "int32"', "limit_kw: its type and scale must hold"),
    ],
)
def test_a_map_that_cannot_carry_a_trip_is_refused(tmp_path, old, new, cause):
    example = EXAMPLES / "controller-map.toml"
    assert controller_map(example).points == controller_map().points
    (tmp_path / "map.toml").write_text(
        example.read_text(encoding="utf-8").replace(old, new), encoding="utf-8"
    )
    with pytest.raises(InputError, match=cause):
        controller_map(tmp_path / "map.toml")
