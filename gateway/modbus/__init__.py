"""Modbus over TCP for any link: register maps as data, and a server and a client that speak in named values.

pymodbus frames, encodes and decodes every message. The connections are ours, because its server hides the
client's certificate from the data and keeps itself in a global, and its client reports neither why a
handshake failed nor a lost connection before its time-out.
"""

from gateway.modbus.client import ModbusClient
from gateway.modbus.errors import Refused
from gateway.modbus.point import Point
from gateway.modbus.registers import RegisterMap
from gateway.modbus.server import ModbusServer
from gateway.points import (
    Address,
    ClientSecurity,
    LinkDown,
    Peer,
    ServerSecurity,
    Values,
    Written,
    centre_security,
    device_security,
    parse_address,
)
from gateway.points import RequestFailed as ModbusError

__all__ = [
    "Address",
    "ClientSecurity",
    "LinkDown",
    "ModbusClient",
    "ModbusError",
    "ModbusServer",
    "Peer",
    "Point",
    "Refused",
    "RegisterMap",
    "ServerSecurity",
    "Values",
    "Written",
    "centre_security",
    "device_security",
    "parse_address",
]
