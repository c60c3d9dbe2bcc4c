"""The plant as an IEC 61850 server (IED), with no sockets: bytes and the time go in, and bytes come out."""

from collections.abc import Callable
from datetime import datetime, timedelta

from open61850 import ber
from open61850.data import IECData
from open61850.mms import pdu
from open61850.mms.pdu import ObjectName
from open61850.server import protocol

from gateway.iec61850.controls import Controls
from gateway.iec61850.errors import Access, decoding, not_mms
from gateway.iec61850.frames import MOST_PDU_BYTES, Frames
from gateway.iec61850.model import Model
from gateway.iec61850.objects import ObjectMap
from gateway.iec61850.reports import Block
from gateway.points import LinkDown, Peer, Points, Values

MOST_VARIABLES = 100
"""In one read or write."""
LEAST_PDU_BYTES = 4096
"""Every report fits in this, so none is sent in segments."""
SCAN = timedelta(seconds=0.5)
"""How often it looks for changes, while a block reports them."""
_BATCH_BYTES = 65_536
_STATUS, _IDENTIFY = 0, 2
_SESSION_FINISH = 9
# A Session DISCONNECT that carries an ACSE release response, in presentation context 1.
_RELEASED = bytes.fromhex("0a10c10e610c300a020101a0056303800100")
_NO_SUCH_OBJECT, _TOO_LARGE = (7, 2), (3, 0)  # a class of service error, and its code


class _ServiceError(Exception):
    pass


class Ied:
    """What every route shares: the model, the controls and the report blocks."""

    def __init__(self, object_map: ObjectMap, points: Points, now: datetime) -> None:
        self.model = Model(object_map, points)
        self.controls = Controls(object_map, self.model, points.write)
        self.blocks = {name: Block(name, self.model, now) for name in object_map.blocks()}
        self._refreshed = now

    @property
    def deadline(self) -> datetime | None:
        """When to call `tick`."""
        due = [block.period_due for block in self.blocks.values() if block.period_due]
        if any(block.watches for block in self.blocks.values()):
            due.append(self._refreshed + SCAN)
        return min(due, default=None)

    def tick(self, now: datetime) -> None:
        self.refresh(now)
        for block in self.blocks.values():
            block.tick(now)

    def refresh(self, now: datetime) -> None:
        changes, self._refreshed = self.model.refresh(now), now
        for block in self.blocks.values():
            block.note(changes, now)


class Association:
    """One client's connection to an `Ied`."""

    def __init__(self, ied: Ied, peer: Peer) -> None:
        self.peer = peer
        self.settings: Values = {}
        self.context: int | None = None
        """The presentation context of MMS, once the client has associated."""
        self.released = False
        self._ied, self._frames = ied, Frames("server")
        self._pdu_bytes = MOST_PDU_BYTES
        self._afterwards: list[bytes] = []

    def receive(self, data: bytes) -> None:
        self._frames.feed(data)

    def outgoing(self, now: datetime) -> bytes:
        """Answers, then reports, in batches until it gives nothing. `LinkDown` ends the connection."""
        for message in self._frames.messages():
            self._serve(message, now)
            if len(self._frames.outgoing) >= _BATCH_BYTES:
                break
        for block in self._owned():
            while len(self._frames.outgoing) < _BATCH_BYTES and (report := block.next_report()):
                self.send(report)
        return self._frames.take()

    def close(self, *, forget: bool = False) -> None:
        self._ied.controls.release(self)
        for block in self._owned():
            block.release(forget=forget)

    def send(self, message: bytes) -> None:
        assert self.context is not None
        self._frames.send(pdu.wrap(message, self.context))

    def send_afterwards(self, message: bytes) -> None:
        self._afterwards.append(message)

    def _owned(self) -> list[Block]:
        return [block for block in self._ied.blocks.values() if block.owner is self]

    def _serve(self, message: bytes, now: datetime) -> None:
        if self.released:
            raise not_mms()
        if self.context is None:
            self._associate(message)
            return
        if message[:1] == bytes([_SESSION_FINISH]):
            self._frames.send(_RELEASED)
            self.released = True
            self.close()
            return
        with decoding():
            request = protocol.decode_request(pdu.unwrap(message))
        if isinstance(request, str):
            self.send(protocol.conclude_response())
            return
        if request.invoke_id >= 2**32:
            raise not_mms()
        self.send(self._answer(request, now))
        while self._afterwards:
            self.send(self._afterwards.pop(0))

    def _associate(self, message: bytes) -> None:
        with decoding():
            request = protocol.decode_association_request(message)
            accept, self._pdu_bytes = protocol.association_accept(
                request, max_pdu_size=MOST_PDU_BYTES, max_outstanding=5, nesting_level=10
            )
        if self._pdu_bytes < LEAST_PDU_BYTES or not 0 < request.mms_context < 128:
            raise LinkDown("the client's terms cannot be met")
        self._frames.send(accept)
        self.context = request.mms_context

    def _answer(self, request: protocol.ConfirmedRequest, now: datetime) -> bytes:
        services: dict[int, Callable[[bytes, datetime], bytes]] = {
            _STATUS: lambda *_: ber.encode_tlv(0x80, b"\0") + ber.encode_tlv(0x81, b"\0"),
            _IDENTIFY: lambda *_: protocol.identify_response("Shirei", "Emulated plant", "1"),
            pdu.SERVICE_GET_NAME_LIST: self._names,
            pdu.SERVICE_READ: self._read,
            pdu.SERVICE_WRITE: self._write,
            pdu.SERVICE_GET_VARIABLE_ACCESS_ATTRIBUTES: self._type,
            pdu.SERVICE_GET_NAMED_VARIABLE_LIST_ATTRIBUTES: self._data_set,
        }
        if request.service not in services:
            return protocol.reject(request.invoke_id)
        try:
            content = services[request.service](request.content, now)
            response = protocol.confirmed_response(request.invoke_id, request.service, content)
            if len(response) > self._pdu_bytes:
                raise _ServiceError(*_TOO_LARGE)
        except _ServiceError as error:
            return protocol.confirmed_error(request.invoke_id, *error.args)
        return response

    def _names(self, content: bytes, _: datetime) -> bytes:
        with decoding():
            kind, domain, after = protocol.get_name_list_request(content)
        tree, names = self._ied.model.tree, []
        if kind == pdu.OBJECT_CLASS_DOMAIN:
            names = sorted(tree.logical_devices)
        elif domain is not None and domain not in tree.logical_devices:
            raise _ServiceError(*_NO_SUCH_OBJECT)
        elif domain is not None and kind == pdu.OBJECT_CLASS_NAMED_VARIABLE:
            names = tree.names(domain)
        elif kind == pdu.OBJECT_CLASS_NAMED_VARIABLE_LIST:
            names = sorted(name.item for name in tree.data_sets if name.domain == domain)
        names = [name for name in names if name > (after or "")]
        most = (self._pdu_bytes - 64) // (max(map(len, names), default=0) + 2)
        return protocol.get_name_list_response(names[:most], len(names) > most)

    def _type(self, content: bytes, _: datetime) -> bytes:
        with decoding():
            name = protocol.object_name_request(content)
        if (node := self._ied.model.find(name)) is None:
            raise _ServiceError(*_NO_SUCH_OBJECT)
        return protocol.get_variable_access_attributes_response(node.mms_type)

    def _data_set(self, content: bytes, _: datetime) -> bytes:
        with decoding():
            name = protocol.object_name_request(content)
        return protocol.get_named_variable_list_attributes_response(self._variables(name))

    def _variables(self, asked: list[ObjectName] | ObjectName) -> list[ObjectName]:
        variables = asked if isinstance(asked, list) else self._ied.model.tree.data_sets.get(asked)
        if variables is None:
            raise _ServiceError(*_NO_SUCH_OBJECT)
        if len(variables) > MOST_VARIABLES:
            raise _ServiceError(*_TOO_LARGE)
        return variables

    def _read(self, content: bytes, now: datetime) -> bytes:
        with decoding():
            asked, repeat = protocol.read_request(content)
            specification = next(each.value for each in ber.iter_tlvs(content) if each.tag == 0xA1)
        results: list[IECData | int] = []
        variables = self._variables(asked)
        self._ied.refresh(now)
        for variable in variables:
            if (node := self._ied.model.find(variable)) is None:
                results.append(Access.NO_SUCH_OBJECT)
            elif (node.fc, node.name) == ("CO", "SBO") and not node.children:
                results.append(self._ied.controls.select(self, variable, now))
            else:
                results.append(node.data())
        return protocol.read_response(results, specification if repeat else None)

    def _write(self, content: bytes, now: datetime) -> bytes:
        with decoding():
            asked, values = protocol.write_request(content)
            writes = list(zip(self._variables(asked), values, strict=True))
        return protocol.write_response([self._write_one(variable, data, now) for variable, data in writes])

    def _write_one(self, variable: ObjectName, data: IECData, now: datetime) -> Access | None:
        ied = self._ied
        if (node := ied.model.find(variable)) is None:
            return Access.NO_SUCH_OBJECT
        if node.fc == "CO":
            return ied.controls.write(self, variable, data, now)
        if block := ied.blocks.get(ObjectName(variable.item.rpartition("$")[0], variable.domain)):
            return block.write(self, node.name, data, now, lambda: ied.refresh(now))
        return ied.controls.set(self, variable, data)
