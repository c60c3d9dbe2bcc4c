"""The server's report control blocks."""

from collections import deque
from collections.abc import Callable, Sequence
from datetime import UTC, datetime, timedelta
from typing import NamedTuple, cast

from open61850 import data as mms
from open61850.mms.pdu import ObjectName
from open61850.mms.report import OptFlds, ReasonCode, TrgOps, bitstring_of
from open61850.server.protocol import information_report

from gateway.iec61850.errors import Access
from gateway.iec61850.model import Changes, Model, fits, value_of

MOST_ENTRIES = 10_000
LEAST_PERIOD_MS = 50
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_SETTINGS = ("RptID", "OptFlds", "BufTm", "TrgOps", "IntgPd")
_INTEGRITY, _INTERROGATION = (
    mms.encode_data(reason.to_bitstring())
    for reason in (ReasonCode(integrity=True), ReasonCode(general_interrogation=True))
)


class _Entry(NamedTuple):
    at: datetime
    included: Sequence[bool]
    values: bytes
    reasons: bytes


class Block:
    """One client at a time owns it. A buffered one collects from being enabled until its settings change."""

    def __init__(self, name: ObjectName, model: Model, now: datetime) -> None:
        self.owner: object | None = None
        self.period_due: datetime | None = None
        self._node = node = model.node(name)
        self._buffered = node.fc == "BR"
        domain, _, item = value_of(node, "DatSet").partition("/")
        self._names = model.tree.data_sets[ObjectName(item, domain)]
        self._members = [model.node(member) for member in self._names]
        self._entries: deque[_Entry] = deque(maxlen=MOST_ENTRIES)
        # Counting from the time keeps an id from before a restart from naming another entry.
        self._newest = self._sent = max(0, int(now.timestamp() * 1000)) << 20
        self._collecting = False
        self._read_settings()

    @property
    def watches(self) -> bool:
        """Whether somebody must look for changes."""
        return self._collecting and (self._triggers.data_change or self._triggers.quality_change)

    def release(self, *, forget: bool = False) -> None:
        self._collecting &= not forget
        self._enable(False)
        self.owner = None
        self._reserve(False)

    def write(
        self, client: object, member: str, data: mms.IECData, now: datetime, refresh: Callable[[], None]
    ) -> Access | None:
        node = self._node.children.get(member)
        if node is None or member in ("ConfRev", "SqNum", "TimeOfEntry"):
            return Access.DENIED
        if not fits(node, data):
            return Access.WRONG_TYPE
        if self.owner not in (None, client) or (self._enabled and member not in ("RptEna", "GI")):
            return Access.UNAVAILABLE
        value = getattr(data, "value", None)
        if member in ("Resv", "ResvTms"):
            self.owner = client if value else None
            self._reserve(cast(int, value))
        elif member == "RptEna":
            refresh()  # so that nothing from before now counts as a change
            self.owner = client
            self._enable(bool(value))
            self._plan(now)
            if not value and not value_of(self._node, self._reservation):
                self.owner = None
        elif member == "GI":
            if value and self._enabled and self._triggers.general_interrogation:
                refresh()
                self._add(now, [_INTERROGATION] * len(self._members))
        elif member == "EntryID":
            return self._resume(int.from_bytes(cast(bytes, value)))
        elif member == "PurgeBuf":
            if value:
                self._purge()
        elif data != node.value:
            if member not in _SETTINGS or not _is_allowed(member, value):
                return Access.INVALID_VALUE
            node.assign(mms.UIntData(value) if isinstance(value, int) else data)
            self._read_settings()
            if member != "OptFlds":
                self._collecting = False
                self._enable(False)
        return None

    def note(self, changes: Changes, now: datetime) -> None:
        if not self.watches:
            return
        reasons = []
        for member in self._members:
            reason = ReasonCode(
                data_change=self._triggers.data_change and member in changes.of_data,
                quality_change=self._triggers.quality_change and member in changes.of_quality,
            )
            reasons.append(b"" if reason == ReasonCode() else mms.encode_data(reason.to_bitstring()))
        if any(reasons):
            self._add(now, reasons)

    def tick(self, now: datetime) -> None:
        if self.period_due is not None and now >= self.period_due:
            self._add(now, [_INTEGRITY] * len(self._members))
        self._plan(now)

    def next_report(self) -> bytes | None:
        """For its owner."""
        waiting = self._newest - self._sent
        if not self._enabled or not waiting:
            return None
        overflowed, waiting = waiting > len(self._entries), min(waiting, len(self._entries))
        entry, self._sent = self._entries[-waiting], self._newest - waiting + 1
        node, fields, number = self._node.children, self._fields, value_of(self._node, "SqNum")
        node["SqNum"].value = mms.UIntData((number + 1) % (65536 if self._buffered else 256))
        optional: list[tuple[bool, mms.IECData]] = [
            (fields.sequence_number, mms.UIntData(number)),
            (fields.report_time_stamp, _entry_time(entry.at)),
            (fields.data_set_name, node["DatSet"].data()),
            (fields.buffer_overflow, mms.BoolData(overflowed)),
            (fields.entry_id, mms.OctetStringData(self._sent.to_bytes(8))),
            (fields.conf_revision, node["ConfRev"].data()),
        ]
        head: list[mms.IECData | int] = [node["RptID"].data(), self._field_bits]
        head += [value for wanted, value in optional if wanted]
        head.append(bitstring_of(list(entry.included)))
        if fields.data_reference:
            names = zip(self._names, entry.included, strict=True)
            head += [mms.VisibleStringData(str(name)) for name, included in names if included]
        encoded = entry.values + (entry.reasons if fields.reason_for_inclusion else b"")
        return information_report(head, list_name="RPT", encoded=encoded)

    @property
    def _enabled(self) -> bool:
        return bool(value_of(self._node, "RptEna"))

    @property
    def _reservation(self) -> str:
        return "ResvTms" if self._buffered else "Resv"

    def _reserve(self, value: int) -> None:
        self._node.children[self._reservation].value = (
            mms.IntData(min(max(int(value), 0), 32767)) if self._buffered else mms.BoolData(bool(value))
        )

    def _enable(self, enabled: bool) -> None:
        self._node.children["RptEna"].value = mms.BoolData(enabled)
        self._collecting = enabled or (self._collecting and self._buffered)
        if not self._collecting:
            self.period_due = None
            self._purge()

    def _read_settings(self) -> None:
        triggers, fields = (
            cast(mms.BitStringData, self._node.children[n].value) for n in ("TrgOps", "OptFlds")
        )
        self._triggers, asked = TrgOps.from_bitstring(triggers), vars(OptFlds.from_bitstring(fields))
        left_out = ("segmentation",) if self._buffered else ("segmentation", "buffer_overflow", "entry_id")
        self._fields = OptFlds(**asked | dict.fromkeys(left_out, False))
        self._field_bits = self._fields.to_bitstring()

    def _plan(self, now: datetime) -> None:
        """Periods count from midnight, so that reports fall on the edges of slots."""
        period = timedelta(milliseconds=value_of(self._node, "IntgPd"))
        periodic = self._collecting and self._triggers.integrity and period
        self.period_due = now + period - (now - _EPOCH) % period if periodic else None

    def _add(self, now: datetime, reasons: Sequence[bytes]) -> None:
        """An empty reason leaves a member out."""
        included = tuple(map(bool, reasons))
        values = (
            mms.encode_data(node.data()) for node, kept in zip(self._members, included, strict=True) if kept
        )
        self._entries.append(_Entry(now, included, b"".join(values), b"".join(reasons)))
        self._newest += 1
        if self._buffered:
            self._node.children["EntryID"].value = mms.OctetStringData(self._newest.to_bytes(8))
            self._node.children["TimeOfEntry"].value = _entry_time(now)

    def _resume(self, last: int) -> Access | None:
        """0 asks for all that is kept."""
        before_all = self._newest - len(self._entries)
        if last and not before_all <= last <= self._newest:
            return Access.INVALID_VALUE
        self._sent = last or before_all
        return None

    def _purge(self) -> None:
        self._entries.clear()
        # An id is skipped, so that nobody can resume across what was thrown away.
        self._sent = self._newest = self._newest + 1
        if self._buffered:
            self._node.children["EntryID"].value = mms.OctetStringData(bytes(8))


def _is_allowed(member: str, value: object) -> bool:
    if not isinstance(value, int):
        return True
    return 0 <= value < 2**32 and not (member == "IntgPd" and 0 < value < LEAST_PERIOD_MS)


def _entry_time(at: datetime) -> mms.RawData:
    # Binary time begins in 1984, and a scenario may be set earlier.
    return mms.RawData(mms.TAG_BINARY_TIME, mms.encode_binary_time(max(at, datetime(1984, 1, 1, tzinfo=UTC))))
