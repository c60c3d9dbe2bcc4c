"""Telemetry by reports: taking a report control block, and resuming a buffered one after a break."""

from collections import deque
from collections.abc import Callable, Collection
from contextlib import suppress
from datetime import datetime, timedelta

from open61850 import data as mms
from open61850.mms.pdu import ObjectName
from open61850.mms.report import OptFlds, Report, TrgOps

from gateway.iec61850.association import Association, Steps, Wait
from gateway.iec61850.errors import Mismatch, decoding
from gateway.iec61850.objects import ObjectMap, dotted
from gateway.iec61850.reading import Members, Source, sources_in
from gateway.points import Refusal, Values
from groundwork.messages import msg

MOST_REPORTS = 20_000
_RESERVED_SECONDS = 60
_QUIET_SECONDS = 0.5
_NO_ENTRY = bytes(8)
_TRIGGERS = TrgOps(integrity=True, general_interrogation=True)
# Clocks that agree this well differ by little more than the time that a report travels.
_SAME_TIME = timedelta(seconds=0.25)
_NO_REPORT = msg(
    "It took a general interrogation, and sent no report. With reports = [] in the map, it is read"
)


class Taken(Refusal):
    """Another client has the block, or a connection of ours that the server has not yet seen end."""


class Subscription:
    """It outlives a connection, so that the next one goes on from the last report."""

    def __init__(
        self, object_map: ObjectMap, names: Collection[str], seconds: float, now: Callable[[], datetime]
    ) -> None:
        self.sources: dict[str, Source] = {}
        """The points that reports carry. Empty while it has no block."""
        self._map, self._names, self._period_ms, self._now = object_map, names, round(1000 * seconds), now
        self._block: ObjectName | None = None
        self._last_entry = _NO_ENTRY
        self._report_id = ""
        self._found: dict[ObjectName, mms.IECData] = {}
        """The settings that it has changed, as they were."""
        self._segments: dict[int, object] = {}
        self._interrogated: Values | None = None
        self._behind: timedelta | None = None
        """How far the server's clock is behind ours."""
        self._reports: deque[tuple[datetime, dict[str, Source], Members]] = deque(maxlen=MOST_REPORTS)

    def connection_ended(self) -> None:
        self.sources, self._behind, self._segments = {}, None, {}

    def begin(self, association: Association) -> Steps[None]:
        """On the block that it had, or else the first that is free. Raises the first block's refusal."""
        blocks = self._map.blocks()
        # An unbuffered block in place of a buffered one that is busy for now would lose the break.
        blocks = [block for block in blocks if "$BR$" in block.item] or blocks
        refusals = []
        for block in sorted(blocks, key=lambda block: block != self._block):
            try:
                return (yield from self._take(association, block))
            except Refusal as refusal:
                self.sources = {}
                refusals.append(refusal)
        raise refusals[0]

    def end(self, association: Association) -> Steps[None]:
        """Leave the block as it was found."""
        if self.sources and self._block is not None:
            self.sources = {}
            yield from association.write({_member(self._block, "RptEna"): mms.BoolData(False)})
            if self._found:
                yield from association.write(self._found)

    def interrogate(self, association: Association) -> Steps[Values]:
        """A report of this instant."""
        assert self._block is not None
        self._interrogated = None
        yield from association.write({_member(self._block, "GI"): mms.BoolData(True)})
        yield Wait(lambda: self._interrogated is not None, advice=_NO_REPORT)
        assert self._interrogated is not None
        return self._interrogated

    def take_reports(self, wanted: Callable[[datetime], bool]) -> list[tuple[datetime, Values]]:
        """Those since the last call, dated by our clock. They wait until the clocks have been compared."""
        if self._behind is None:
            return []
        dated = [(at + self._behind, sources, members) for at, sources, members in self._reports]
        self._reports.clear()
        return [(at, _decode(sources, members)) for at, sources, members in dated if wanted(at)]

    def _take(self, association: Association, block: ObjectName) -> Steps[None]:
        declared = yield from association.type_of(block)
        [whole] = yield from association.read([block])
        with decoding():
            members = whole.members if isinstance(whole, mms.StructureData) else []
            state = dict(zip((name for name, _ in declared.components), members, strict=True))
        if state.get("RptEna") != mms.BoolData(False):
            raise Taken(msg("another client has {block}", block=dotted(block)))
        domain, _, item = _text(state.get("DatSet")).partition("/")
        data_set = yield from association.members_of(ObjectName(item.replace(".", "$"), domain))
        sources = yield from sources_in(association, self._map, self._names, data_set)
        if not sources:
            raise Mismatch(
                msg("{block} reports none of the map's points with its quality", block=dotted(block))
            )
        yield from self._configure(association, block, state)
        newest = getattr(state.get("EntryID"), "value", _NO_ENTRY)
        if block != self._block:
            self._block, self._last_entry = block, _NO_ENTRY
        if "EntryID" in state:
            yield from self._resume(association, block)
        self.sources, self._report_id, association.on_report = sources, _text(state.get("RptID")), self._hear
        yield from association.write({_member(block, "RptEna"): mms.BoolData(True)})
        # The buffer may hold the answer to an old interrogation, which must not pass for the present.
        heard = -1
        while (
            newest not in (_NO_ENTRY, self._last_entry) and heard != association.reports_heard < MOST_REPORTS
        ):
            heard = association.reports_heard
            yield Wait(lambda: self._last_entry == newest, _QUIET_SECONDS)
        self._behind = None

    def _configure(
        self, association: Association, block: ObjectName, state: dict[str, mms.IECData]
    ) -> Steps[None]:
        reservations: dict[str, mms.IECData] = {
            "Resv": mms.BoolData(True),
            "ResvTms": mms.IntData(_RESERVED_SECONDS),
        }
        for name in reservations.keys() & state.keys():
            with suppress(Refusal):  # a block that its configuration reserves for us refuses this
                yield from association.write({_member(block, name): reservations[name]})
        buffered = "EntryID" in state
        fields = OptFlds(
            sequence_number=True,
            report_time_stamp=True,
            reason_for_inclusion=True,
            buffer_overflow=buffered,
            entry_id=buffered,
        )
        wanted: dict[str, mms.IECData] = {
            "OptFlds": fields.to_bitstring(),
            "TrgOps": _TRIGGERS.to_bitstring(),
            "IntgPd": mms.UIntData(self._period_ms),
        }
        # Writing a setting may empty the buffer, even with the value that it has.
        if changed := {
            _member(block, name): data for name, data in wanted.items() if state.get(name) != data
        }:
            found = {_member(block, name): state[name] for name in wanted if name in state}
            self._found = found | self._found
            yield from association.write(changed)

    def _resume(self, association: Association, block: ObjectName) -> Steps[None]:
        """After the last report that came. If the server no longer has that one, from its oldest."""
        for entry in dict.fromkeys((self._last_entry, _NO_ENTRY)):
            with suppress(Refusal):
                yield from association.write({_member(block, "EntryID"): mms.OctetStringData(entry)})
                return

    def _hear(self, report: Report) -> None:
        if not self.sources or self._report_id not in ("", report.rpt_id):
            return
        earlier = self._segments if report.sub_seq_num else {}
        self._segments = members = earlier | {entry.index: entry.value for entry in report.entries}
        if report.more_segments_follow:
            return
        self._last_entry = (report.entry_id or self._last_entry)[:8]
        if any(source.value.member not in members for source in self.sources.values()):
            return  # only what changed, from before we set the triggers
        if any(entry.reason and entry.reason.general_interrogation for entry in report.entries):
            self._interrogated = _decode(self.sources, members)
            if report.time_of_entry is not None:
                behind = self._now() - report.time_of_entry
                self._behind = behind if abs(behind) > _SAME_TIME else timedelta(0)
        elif report.time_of_entry is not None:
            self._reports.append((report.time_of_entry, self.sources, members))


def _decode(sources: dict[str, Source], members: Members) -> Values:
    return {name: source.decode(members) for name, source in sources.items()}


def _member(block: ObjectName, name: str) -> ObjectName:
    return ObjectName(f"{block.item}${name}", block.domain)


def _text(data: object) -> str:
    return data.value[:129] if isinstance(data, mms.VisibleStringData) and data.value.isascii() else ""
