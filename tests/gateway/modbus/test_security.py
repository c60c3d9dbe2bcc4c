from datetime import UTC, datetime

import pytest
from pymodbus.client import AsyncModbusTlsClient

from certs import tls
from gateway.clock import run_real, run_virtual
from gateway.modbus import (
    ClientSecurity,
    LinkDown,
    ModbusClient,
    ModbusServer,
    Peer,
    Refused,
    RegisterMap,
    ServerSecurity,
    centre_security,
    device_security,
)
from gateway.trip.detector_link import detectors_only

MAP = RegisterMap.model_validate({"points": {"x": {"table": "holding", "address": 0, "writable": True}}})


class Memory(dict):
    def read(self):
        return self

    def write(self, values, peer):
        self.update(values)


def write(serving, calling, run=lambda main: run_virtual(main, datetime(2026, 7, 21, tzinfo=UTC))):
    """What the server holds after one write, or the client's error."""
    memory = Memory()

    async def main(clock):
        async with (
            ModbusServer(MAP, memory, serving) as server,
            ModbusClient(MAP, server.address, calling) as client,
        ):
            try:
                await client.write({"x": 5})
            except (LinkDown, Refused) as error:
                assert not memory
                return str(error)
        return memory

    return run(main)


def as_holder_of(credentials):
    return ClientSecurity(tls.client_context(credentials), lambda der: None)


@pytest.fixture
def plant(lab_certs):
    return device_security(lab_certs.credentials("plant-1"))


def test_the_centre_commands_under_both_clocks(plant, lab_certs):
    centre = centre_security(lab_certs, "plant-1")
    assert write(plant, centre) == write(plant, centre, run_real) == {"x": 5}


def test_the_wrong_plant_gets_no_command(plant, lab_certs):
    assert "that of plant-1, not of ven-1" in write(plant, centre_security(lab_certs, "ven-1"))


def test_another_resource_cannot_command(plant, lab_certs):
    assert "may not accept this certificate" in write(plant, as_holder_of(lab_certs.credentials("ven-1")))


@pytest.mark.parametrize("flaw", ["expired", "other_ca"])
def test_a_flawed_centre_cannot_command(plant, lab_certs, tmp_path, flaw):
    assert "certificate" in write(plant, as_holder_of(lab_certs.flawed(flaw, tmp_path)))


def test_tls_at_one_end_only(plant, lab_certs):
    assert "may require TLS" in write(plant, None)
    assert "TLS failed" in write(None, centre_security(lab_certs, "plant-1"))


def test_a_reader_cannot_write(plant, lab_certs):
    serving = ServerSecurity(plant.context, lambda der: Peer("observer", may_write=False))
    assert "illegal function" in write(serving, centre_security(lab_certs, "plant-1"))


async def test_withdrawal_ends_a_standing_connection(fresh_certs):
    serving = device_security(fresh_certs.issue("plant"))
    calling = centre_security(fresh_certs, "plant")
    async with (
        ModbusServer(MAP, Memory(), serving) as server,
        ModbusClient(MAP, server.address, calling) as client,
    ):
        await client.write({"x": 1})
        fresh_certs.withdraw("plant")
        with pytest.raises(LinkDown, match="withdrawn"):
            await client.write({"x": 2})


async def test_a_withdrawn_detector_cannot_signal_on_its_standing_connection(fresh_certs):
    calling = ClientSecurity(tls.client_context(fresh_certs.issue("detector")), lambda _: None)
    async with (
        ModbusServer(MAP, memory := Memory(), detectors_only(fresh_certs, ("detector",))) as server,
        ModbusClient(MAP, server.address, calling) as client,
    ):
        await client.write({"x": 1})
        fresh_certs.withdraw("detector")
        with pytest.raises(LinkDown):
            await client.write({"x": 2})
    assert memory == {"x": 1}


async def test_pymodbus_tls_client(plant, lab_certs):
    memory, context = Memory(), tls.client_context(lab_certs.centre())
    async with (
        ModbusServer(MAP, memory, plant) as server,
        AsyncModbusTlsClient("127.0.0.1", port=server.address.port, sslctx=context) as client,
    ):
        await client.write_register(0, 7)
    assert memory == {"x": 7}
