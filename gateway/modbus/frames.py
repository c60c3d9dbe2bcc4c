"""Cutting a byte stream into Modbus/TCP frames, for pymodbus to decode."""

from collections.abc import Iterator
from typing import NamedTuple

from pymodbus.framer import FramerSocket
from pymodbus.pdu import DecodePDU, ModbusPDU

from gateway.points import LinkDown
from groundwork.messages import msg

_HEADER_BYTES = 6
_LONGEST_BYTES = 254


class Frame(NamedTuple):
    unit_id: int
    transaction: int
    function: int
    data: bytes


class Frames:
    """One connection's framing."""

    def __init__(self, *, serving: bool) -> None:
        self._framer = FramerSocket(DecodePDU(serving))
        self._buffer = b""

    def build(self, message: ModbusPDU, unit_id: int, transaction: int) -> bytes:
        message.dev_id, message.transaction_id = unit_id, transaction
        return self._framer.buildFrame(message)

    def feed(self, data: bytes) -> Iterator[Frame]:
        """The frames that `data` completes. After `LinkDown` the stream cannot be trusted again."""
        self._buffer += data
        while len(self._buffer) >= _HEADER_BYTES:
            # pymodbus would skip a bad header and read on from the middle of a frame.
            length = int.from_bytes(self._buffer[4:6])
            if self._buffer[2:4] != b"\0\0" or not 2 <= length <= _LONGEST_BYTES:
                raise LinkDown(msg("it sent something that is not Modbus/TCP"))
            end = _HEADER_BYTES + length
            if len(self._buffer) < end:
                return
            whole, self._buffer = self._buffer[:end], self._buffer[end:]
            _, unit_id, transaction, pdu = self._framer.decode(whole)
            yield Frame(unit_id, transaction, pdu[0], pdu[1:])
