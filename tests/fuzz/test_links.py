"""Modbus frames and register values, and MQTT payloads."""

import asyncio
import contextlib
import json
import math
import struct
from decimal import Decimal

from pydantic import ValidationError

from emulators.aggregator.fleet.aggregator import FleetAggregator
from emulators.aggregator.fleet.messages import SiteReport
from emulators.device import Instruction
from gateway.clock import run_virtual
from gateway.modbus import LinkDown
from gateway.modbus.frames import Frames
from gateway.mqtt.settings import MqttSettings
from groundwork.errors import ShireiError
from shirei.output.report.files import write_results
from tests.emulators.fleet import test_fleet as fleets
from tests.faults.labs import FEEDER, START, UNIT, open_lab
from tests.fuzz.mutations import mutate_bytes, mutate_data

WORDS = (0, 1, 2, 3, 0x7F80, 0x7FC0, 0x7FFF, 0x8000, 0xFFFF)


def test_any_stream_is_cut_into_whole_frames_or_refused(fuzz):
    stream = bytes.fromhex("000100000006010300000002" + "00020000000b0110000000020400010002")

    def attempt(chance, note):
        data, frames, taken = mutate_bytes(chance, note, stream), Frames(serving=True), b""
        with contextlib.suppress(LinkDown):
            for at in range(0, len(data), size := chance.randint(1, 20)):
                for unit, transaction, function, rest in frames.feed(data[at : at + size]):
                    taken += struct.pack(">HHHBB", transaction, 0, len(rest) + 2, unit, function) + rest
        assert data.startswith(taken)

    fuzz(attempt, 500)


def test_a_lab_outlasts_wrong_registers_in_either_direction(fuzz, tmp_path, fresh_certs, monkeypatch, caplog):
    """Frames keep their length, so that the values in them reach the line, the relay and the plants."""
    build = Frames.build

    def attempt(chance, note):
        def spoil(frames, *what):
            frame = bytearray(build(frames, *what))
            if chance.random() < 0.3:
                at = len(frame) - 2 * chance.randint(1, (len(frame) - 7) // 2)
                frame[at : at + 2] = chance.choice(WORDS).to_bytes(2)
            return bytes(frame)

        async def main(clock):
            async with open_lab(tmp_path / str(chance.random()), fresh_certs, clock, UNIT + FEEDER) as lab:
                with monkeypatch.context() as patch:
                    patch.setattr(Frames, "build", spoil)
                    for _ in range(12):
                        name = chance.choice(("unit", "feeder", "biomass"))
                        action = chance.choice(lab.actions(name))
                        kw = Decimal(70000) if action.kw == "required" else None
                        with contextlib.suppress(ShireiError):
                            async with asyncio.timeout(600):
                                await lab.act(name, action.name, kw, by="test")
                        await lab.orders.issue(["unit"], clock.now(), 5, Decimal(1000), by="test")
                        await asyncio.sleep(15)
                await lab.journal.commit()
                write_results(lab.journal.reader, lab.folder)

        caplog.clear()
        run_virtual(main, START)
        for record in caplog.records:
            if record.exc_info:
                raise record.exc_info[1]

    fuzz(attempt, 2)


def test_mqtt_payloads_are_taken_or_ignored(fuzz):
    def mutated(chance, note, text):
        return json.dumps(mutate_data(chance, note, json.loads(text)), default=_in_json).encode()

    def attempt(chance, note):
        fleet = FleetAggregator(fleets.SETTINGS, MqttSettings(), fleets.at(0))
        fleet.follow([Instruction(fleets.at(2), fleets.at(3900), 500, "delta")], fleets.at(0))
        site = fleets.site([])
        for second in range(3):
            now = fleets.at(second)
            site.take(mutated(chance, note, fleets.order(fleet, second)), now)
            with contextlib.suppress(ValidationError):
                report = SiteReport.model_validate_json(
                    mutated(chance, note, site.report(now).model_dump_json())
                )
                fleet.hear("a", report, now)
            site.report(now)
            fleet.check_presence(now)
            assert math.isfinite(fleet.energy_kwh)

    fuzz(attempt, 60)


def _in_json(value):
    return float(value) if isinstance(value, Decimal) else str(value)
