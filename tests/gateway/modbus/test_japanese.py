import socket

import pytest

from certs.folder import CertFolder
from gateway.modbus import (
    Address,
    LinkDown,
    ModbusClient,
    ModbusServer,
    Refused,
    RegisterMap,
    centre_security,
    device_security,
)
from groundwork.messages import message_of, sentence

MAP = RegisterMap(points={"kw": {"address": 0}})


class Zeros:
    def read(self):
        return {}


async def cause_of_failure(register_map, address, security=None):
    async with ModbusClient(register_map, address, security, timeout_seconds=10) as client:
        with pytest.raises((LinkDown, Refused)) as raised:
            await client.read(["kw"])
    return message_of(raised.value)


async def test_a_refused_connection():
    with socket.socket() as bound:
        bound.bind(("127.0.0.1", 0))
        cause = await cause_of_failure(MAP, address := Address(*bound.getsockname()))
    assert cause.ja.startswith(f"{address}: 接続")


async def test_a_modbus_exception():
    async with ModbusServer(MAP, Zeros(), None) as server:
        cause = await cause_of_failure(RegisterMap(points={"kw": {"address": 7}}), server.address)
    refusal = f"Modbus exception 2 (illegal address) from {server.address} for input register 7"
    hint = 'if the manual counts from 1, set numbering = "from-1" in the map; `shirei probe` can tell'
    assert cause == f"{refusal}; {hint}"
    assert "Modbus例外 2（不正なアドレス）" in cause.ja


async def test_a_withdrawn_certificate_ends_with_one_full_stop_in_either_language(tmp_path):
    folder = CertFolder.create(tmp_path, quick=True)
    async with ModbusServer(MAP, Zeros(), device_security(folder.issue("unit"))) as server:
        folder.withdraw("unit")
        cause = sentence(await cause_of_failure(MAP, server.address, centre_security(folder, "unit")))
    assert cause.endswith("of unit was withdrawn.")
    assert cause.ja.endswith("登録が取り消されています。")
