"""Cutting a byte stream into Modbus frames, for pymodbus to decode."""

import struct
from collections.abc import Iterator
from typing import Literal, NamedTuple

from pymodbus.framer import FramerRTU, FramerSocket
from pymodbus.pdu import DecodePDU, ModbusPDU

from gateway.points import LinkDown
from groundwork.messages import msg

Framing = Literal["tcp", "rtu"]
"""`rtu` is the serial line's frame, with its CRC, as a converter passes it on over TCP."""

_HEADER = struct.Struct(">HHH")
_HEADER_BYTES = _HEADER.size
_LONGEST_BYTES = 254


class Frame(NamedTuple):
    unit_id: int
    transaction: int
    """0 in RTU, which has none."""
    function: int
    data: bytes


class Frames:
    """One connection's framing."""

    def __init__(self, *, serving: bool, framing: Framing = "tcp") -> None:
        self._framer = (FramerRTU if framing == "rtu" else FramerSocket)(DecodePDU(serving))
        self._cut = self._cut_rtu if framing == "rtu" else self._cut_tcp
        self._buffer = b""

    def build(self, message: ModbusPDU | bytes, unit_id: int, transaction: int) -> bytes:
        """`message` may be encoded already, from its function code on."""
        if isinstance(message, bytes):
            return self._framer.encode(message, unit_id, transaction)
        message.dev_id, message.transaction_id = unit_id, transaction
        return self._framer.buildFrame(message)

    def feed(self, data: bytes) -> Iterator[Frame]:
        """The frames that `data` completes. After `LinkDown` the stream cannot be trusted again."""
        self._buffer += data
        while self._buffer and (frame := self._cut()):
            yield frame

    def _cut_tcp(self) -> Frame | None:
        if len(self._buffer) < _HEADER_BYTES:
            return None
        # pymodbus would skip a bad header and read on from the middle of a frame.
        transaction, protocol, length = _HEADER.unpack_from(self._buffer)
        if protocol or not 2 <= length <= _LONGEST_BYTES:
            raise LinkDown(msg("it sent something that is not Modbus/TCP"))
        if (whole := self._take(_HEADER_BYTES + length)) is None:
            return None
        return Frame(whole[6], transaction, whole[7], whole[8:])

    def _cut_rtu(self) -> Frame | None:
        if len(self._buffer) < FramerRTU.MIN_SIZE:
            return None
        try:
            size = self._framer.decoder.calculateRtuFrameSize(self._buffer)
        except (IndexError, struct.error):  # its byte count has not come yet
            return None
        if size < FramerRTU.MIN_SIZE:
            raise LinkDown(msg("it sent something that is not Modbus RTU"))
        if (whole := self._take(size)) is None:
            return None
        if not FramerRTU.check_CRC(whole[:-2], int.from_bytes(whole[-2:])):
            raise LinkDown(msg("it sent an RTU frame with a wrong CRC"))
        return Frame(whole[0], 0, whole[1], whole[2:-2])

    def _take(self, size: int) -> bytes | None:
        if len(self._buffer) < size:
            return None
        whole, self._buffer = self._buffer[:size], self._buffer[size:]
        return whole
