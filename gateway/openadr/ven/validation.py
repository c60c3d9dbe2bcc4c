"""Whether an event is sound and meant for this VEN, and what it asks of the resource."""

from datetime import datetime, timedelta
from decimal import Decimal
from urllib.parse import unquote, urlsplit

from gateway.openadr.errors import Code, Refusal
from gateway.openadr.messages import Event, EventSignal
from gateway.openadr.ven.party import Party
from gateway.openadr.ven.resource import Stretch
from gateway.orders import Signal
from groundwork.messages import msg_in

_SIGNALS: tuple[Signal, ...] = ("delta", "setpoint")
_LONGEST = timedelta(days=36600)
_LARGEST = Decimal("1e15")
_DEFAULT_PORTS = {"http": ":80", "https": ":443"}


class EventValidator:
    """Each check raises `Refusal`."""

    def __init__(self, party: Party) -> None:
        self.party = party
        wire = party.profile.event
        self._power_signals: dict[tuple[str, str], Signal] = {}
        for signal in _SIGNALS:
            self._power_signals["LOAD_DISPATCH", signal] = signal
            self._power_signals[wire.signal_name, signal] = signal
        for signal in _SIGNALS:
            if wire.signal_type(signal) != signal:
                self._power_signals[wire.signal_name, wire.signal_type(signal)] = signal

    def check(self, event: Event) -> None:
        self.check_target(event)
        self.check_market_context(event)
        self.check_period(event)
        for signal in event.signals:
            self.check_supported(signal)
            self.check_intervals(signal, event)
            self.check_values(signal)

    def check_target(self, event: Event) -> None:
        target, ours = event.target, self.party.profile.target(self.party.name)
        matches = (
            self.party.ven_id in target.ven_ids
            or not set(self.party.resource_ids).isdisjoint(target.resource_ids)
            or not set(ours.group_ids).isdisjoint(target.group_ids)
            or not set(ours.party_ids).isdisjoint(target.party_ids)
            or (bool(target.device_classes) and self._is_among(target.device_classes))
        )
        if not matches and target != type(target)():
            raise Refusal(
                Code.TARGET_MISMATCH,
                msg_in("refusal", "The eiTarget does not include {ven_id}.", ven_id=self.party.ven_id),
                48,
            )
        if not self._applicable(event):
            raise Refusal(
                Code.TARGET_MISMATCH, msg_in("refusal", "No signal is for this resource's device class."), 111
            )

    def check_market_context(self, event: Event) -> None:
        ours = self.party.profile.market_context
        if not self.party.settings.any_market_context and _normal(event.market_context) != _normal(ours):
            raise Refusal(
                Code.TARGET_MISMATCH, msg_in("refusal", "The marketContext is not {ours}.", ours=ours), 48
            )

    def check_period(self, event: Event) -> None:
        lengths = (event.period.duration, event.period.start_after or timedelta(0))
        if not 1970 <= event.period.start.year <= 9000 or not all(
            timedelta(0) <= n <= _LONGEST for n in lengths
        ):
            raise Refusal(
                Code.INVALID_DATA,
                msg_in("refusal", "The active period's start or length is out of range."),
                33,
            )

    def check_not_past(self, event: Event, now: datetime) -> None:
        """For a new event only: a known one may be shortened to end in the past."""
        period = event.period
        if period.duration and period.start + period.duration + (period.start_after or timedelta(0)) <= now:
            raise Refusal(
                Code.INVALID_DATA, msg_in("refusal", "The event is new, but its time is already over."), 33
            )

    def check_supported(self, signal: EventSignal) -> None:
        unit = signal.unit.kind if signal.unit else None
        supported = (
            ((signal.name, signal.type) in self._power_signals and unit == "powerReal")
            or (_is_simple(signal) and signal.type == "level" and unit is None)
            or (signal.name, signal.type, unit) == ("ELECTRICITY_PRICE", "price", "currencyPerKWh")
        )
        if not supported:
            name, kind = signal.name, signal.type
            reason = (
                msg_in(
                    "refusal",
                    "The signal {name} of type {type} with {unit} is not supported.",
                    name=name,
                    type=kind,
                    unit=unit,
                )
                if unit
                else msg_in(
                    "refusal",
                    "The signal {name} of type {type} with no unit is not supported.",
                    name=name,
                    type=kind,
                )
            )
            raise Refusal(Code.SIGNAL_NOT_SUPPORTED, reason, 109)

    def check_intervals(self, signal: EventSignal, event: Event) -> None:
        seconds = 0.0
        for number, interval in enumerate(signal.intervals):
            if interval.duration is None or len(interval.values) != 1:
                raise Refusal(
                    Code.COMPLIANCE_ERROR,
                    msg_in("refusal", "Interval {number} needs a duration and one value.", number=number),
                    33,
                )
            if interval.uid not in (None, str(number)):
                raise Refusal(
                    Code.OUT_OF_SEQUENCE,
                    msg_in(
                        "refusal", "Interval {number} has the uid {uid}.", number=number, uid=interval.uid
                    ),
                    2,
                )
            if interval.duration < timedelta(0):
                raise Refusal(
                    Code.INVALID_DATA,
                    msg_in("refusal", "Interval {number} has a negative duration.", number=number),
                    33,
                )
            seconds += interval.duration.total_seconds()
        whole = event.period.duration.total_seconds()
        if (whole and seconds != whole) or seconds > _LONGEST.total_seconds():
            raise Refusal(
                Code.INVALID_DATA,
                msg_in(
                    "refusal",
                    "The intervals last {seconds:.0f} s, the event {whole:.0f} s.",
                    seconds=seconds,
                    whole=whole,
                ),
                8,
            )

    def check_values(self, signal: EventSignal) -> None:
        for value in (value for interval in signal.intervals for value in interval.values):
            if not value.is_finite() or value.copy_abs() > _LARGEST:
                raise Refusal(
                    Code.INVALID_DATA,
                    msg_in("refusal", "The signal value {value:.6g} is out of range.", value=value),
                    33,
                )
            if _is_simple(signal) and value not in (0, 1, 2, 3):
                raise Refusal(
                    Code.INVALID_DATA,
                    msg_in("refusal", "A SIMPLE level is 0, 1, 2 or 3, not {value:.6g}.", value=value),
                    9,
                )

    def stretches(self, event: Event, delay: timedelta) -> list[Stretch]:
        """What a sound event asks for. A signal in kW goes before SIMPLE, and a price asks for nothing."""
        signals = self._applicable(event)
        in_kw = (signal for signal in signals if (signal.name, signal.type) in self._power_signals)
        signal = next(in_kw, None) or next(filter(_is_simple, signals), None)
        stretches, start = [], event.period.start + delay
        for interval in signal.intervals if signal else ():
            assert signal is not None
            open_ended = not event.period.duration and interval is signal.intervals[-1]
            end = None if open_ended else start + (interval.duration or timedelta(0))
            if end != start and interval.values and (asked := self._asked(signal, interval.values[0])):
                stretches.append(Stretch(start, end, *asked))
            start = end or start
        return stretches

    def _asked(self, signal: EventSignal, value: Decimal) -> tuple[float, Signal] | None:
        if _is_simple(signal):
            return (self.party.settings.simple_kw[int(value) - 1], "delta") if value in (1, 2, 3) else None
        kind, wire = self._power_signals[signal.name, signal.type], self.party.profile.event
        return float((signal.unit or wire.wire_unit).to_kilo(value) * wire.sign(kind)), kind

    def _applicable(self, event: Event) -> list[EventSignal]:
        return [
            signal
            for signal in event.signals
            if not (signal.target and signal.target.device_classes)
            or self._is_among(signal.target.device_classes)
        ]

    def _is_among(self, device_classes: tuple[str, ...]) -> bool:
        ours = self.party.settings.device_classes
        return not ours or not set(ours).isdisjoint(device_classes)


def _is_simple(signal: EventSignal) -> bool:
    return signal.name in ("SIMPLE", "simple")


def _normal(uri: str) -> tuple[str, ...]:
    """Rule 512: equal for URIs that RFC 3986 holds to be the same."""
    try:
        scheme, host, path, query, fragment = urlsplit(uri)
    except ValueError:
        return (uri,)
    host = host.lower().removesuffix(_DEFAULT_PORTS.get(scheme, ""))
    return scheme, host, unquote(path) or "/", query, fragment
