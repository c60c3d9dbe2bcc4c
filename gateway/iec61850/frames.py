"""ISO transport on TCP: TPKT (RFC 1006) around COTP class 0."""

from collections.abc import Iterator
from typing import Literal

from open61850.mms.transport import connection_request

from gateway.iec61850.errors import not_mms
from gateway.points import LinkDown
from groundwork.messages import msg

MOST_PDU_BYTES = 65_000
_ENVELOPE_BYTES = 64
_REQUEST, _CONFIRM, _DISCONNECT, _DATA = 0xE0, 0xD0, 0x80, 0xF0
_LAST = 0x80
_SIZE, _CALLING, _CALLED = 0xC0, 0xC1, 0xC2
# A TPDU's size is a power of two, from 128 to 8,192 bytes.
_LEAST_POWER, _MOST_POWER = 7, 13


class Frames:
    """One connection's framing. `outgoing` collects what is to be sent."""

    def __init__(self, side: Literal["client", "server"]) -> None:
        self.connected = False
        self.outgoing = bytearray()
        self._opening = _CONFIRM if side == "client" else _REQUEST
        self._power = _LEAST_POWER
        self._buffer, self._message = bytearray(), bytearray()

    def connect(self, selector: bytes) -> None:
        self._put(connection_request(tpdu_size_code=_MOST_POWER, called_tsap=selector))

    def send(self, message: bytes) -> None:
        room = 2**self._power - 3
        for start in range(0, len(message), room):
            last = start + room >= len(message)
            self._put(bytes([2, _DATA, _LAST * last]) + message[start : start + room])

    def take(self) -> bytes:
        data, self.outgoing = bytes(self.outgoing), bytearray()
        return data

    def feed(self, data: bytes) -> None:
        self._buffer += data

    def messages(self) -> Iterator[bytes]:
        """Those that are complete. After `LinkDown` the stream cannot be trusted again."""
        while len(self._buffer) >= 4:
            length = int.from_bytes(self._buffer[2:4])
            if self._buffer[:2] != b"\x03\x00" or length < 7:
                raise not_mms()
            if len(self._buffer) < length:
                return
            unit = bytes(self._buffer[4:length])
            del self._buffer[:length]
            if unit[1] == _DISCONNECT:
                raise LinkDown(msg("it ended the ISO connection. Check t_selector in the map's [address]"))
            if not self.connected:
                self._open(unit)
                continue
            if unit[:2] != bytes([2, _DATA]):
                raise not_mms()
            self._message += unit[3:]
            if len(self._message) > MOST_PDU_BYTES + _ENVELOPE_BYTES:
                raise LinkDown(msg("it sent a message of more than {most:,} bytes", most=MOST_PDU_BYTES))
            if unit[2] & _LAST:
                message, self._message = bytes(self._message), bytearray()
                yield message

    def _open(self, unit: bytes) -> None:
        if unit[1] & 0xF0 != self._opening or not 6 <= unit[0] < len(unit):
            raise not_mms()
        parameters, rest = {}, unit[7 : unit[0] + 1]
        while len(rest) >= 2:
            parameters[rest[0]], rest = rest[2 : 2 + rest[1]], rest[2 + rest[1] :]
        self._power = min(max(int.from_bytes(parameters.get(_SIZE, b"")), _LEAST_POWER), _MOST_POWER)
        self.connected = True
        if self._opening == _REQUEST:
            body = bytes([_CONFIRM, *unit[4:6], 0, 1, 0, _SIZE, 1, self._power])
            for code in (_CALLING, _CALLED):
                if selector := parameters.get(code, b"")[:32]:
                    body += bytes([code, len(selector)]) + selector
            self._put(bytes([len(body)]) + body)

    def _put(self, unit: bytes) -> None:
        self.outgoing += b"\x03\x00" + (len(unit) + 4).to_bytes(2) + unit
