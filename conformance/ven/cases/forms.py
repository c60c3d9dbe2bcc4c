"""The legal forms and mandatory signals of an event, which the VEN must understand."""

import re
from dataclasses import replace
from datetime import timedelta
from decimal import Decimal

from lxml import etree

from conformance.suite import Cases
from conformance.trial import NotApplicable, Trial
from conformance.ven.bench import Bench
from conformance.ven.orders import LENGTH, intervals_of
from gateway.openadr import messages as m
from gateway.openadr.namespaces import NAMESPACES
from groundwork.messages import Message, msg

cases = Cases[Bench]()

_MANDATORY = msg("Every VEN must support this signal.")
_ACCEPT_IT = msg("Parse with a namespace-aware XML library, and pass over what the VEN does not use.")


async def _understands(
    trial: Trial, bench: Bench, event: m.Event, what: Message, rule: int, fix: Message | None = None
) -> None:
    await bench.orders.understood(trial, await bench.orders.send(event), event, what, rule, fix)


@cases.case(
    "event.open-ended",
    msg("An event of length 0 is understood"),
    rules=(47,),
)
async def open_ended(trial: Trial, bench: Bench) -> None:
    await bench.orders.ready()
    event = bench.orders.event(length=timedelta())
    fix = msg("A duration of 0 means until it is cancelled.")
    await _understands(trial, bench, event, msg("an open-ended event"), 47, fix)


@cases.case("event.empty-target", msg("An empty target means this VEN"), rules=(22,))
async def empty_target(trial: Trial, bench: Bench) -> None:
    await bench.orders.ready()
    event = bench.orders.event(target=m.Target())
    await _understands(trial, bench, event, msg("an event with an empty target"), 22)


@cases.case(
    "event.any-target",
    msg("One matching target among several is enough"),
    rules=(22,),
)
async def any_target(trial: Trial, bench: Bench) -> None:
    await bench.orders.ready()
    others = {"group_ids": ("another-group",), "party_ids": ("another-party",)}
    event = bench.orders.event(target=m.Target(ven_ids=(bench.script.ven_id,), **others))
    what = msg("an event for it and for others")
    fix = msg("Target entries are alternatives.")
    await _understands(trial, bench, event, what, 22, fix)


@cases.case(
    "event.context-case",
    msg("Market contexts are compared as URIs"),
    rules=(512,),
)
async def context_case(trial: Trial, bench: Bench) -> None:
    await bench.orders.ready()
    context = bench.profile.market_context
    found = re.fullmatch(r"([A-Za-z][A-Za-z0-9+.-]*://[^/?#@]*)([/?#].*)?", context)
    if found is None:
        raise NotApplicable(msg("The market context has no scheme and host."))
    event = bench.orders.event(market_context=found[1].swapcase() + (found[2] or ""))
    what = msg("its market context with the host in capitals")
    fix = msg("Ignore case in the scheme and the host.")
    await _understands(trial, bench, event, what, 512, fix)


@cases.case(
    "event.optional-elements",
    msg("Optional elements are tolerated"),
    rules=(46,),
)
async def optional_elements(trial: Trial, bench: Bench) -> None:
    orders, minutes = bench.orders, timedelta(minutes=5)
    await orders.ready()
    event = orders.event(priority=1, comment="需給ひっ迫 <試験> & test", modification_reason="")
    baseline = m.EventBaseline(
        start=event.period.start,
        duration=LENGTH,
        intervals=intervals_of((LENGTH, Decimal(5000))),
        baseline_id="baseline",
        name="High 4 of 5",
        unit=bench.profile.event.wire_unit,
    )
    event = replace(
        event,
        modified_at=event.created_at.replace(microsecond=0),
        test_event=event.test_event or "false",
        period=replace(event.period, start_after=timedelta(), ramp_up=minutes, recovery=minutes),
        signals=(replace(event.signals[0], current_value=Decimal(0)),),
        baseline=baseline,
    )
    await _understands(
        trial,
        bench,
        event,
        msg("an event with its optional elements"),
        46,
        _ACCEPT_IT,
    )


@cases.case("event.test-flag", msg("testEvent may hold any text"), rules=(6,))
async def marked_as_test(trial: Trial, bench: Bench) -> None:
    await bench.orders.ready()
    event = bench.orders.event(test_event="monthly drill")
    fix = msg("Any text but `false` marks a test.")
    await _understands(trial, bench, event, msg("a test event"), 6, fix)


@cases.case(
    "event.fractional-seconds",
    msg("Times may have fractions of a second"),
    rules=(1,),
)
async def fractional_seconds(trial: Trial, bench: Bench) -> None:
    await bench.orders.ready()
    event = bench.orders.event()
    sent = await bench.orders.send(
        event, alter=lambda body: re.sub(rb"(T\d\d:\d\d:\d\d)Z<", rb"\1.000Z<", body)
    )
    await bench.orders.understood(trial, sent, event, msg("an event with milliseconds"), 1, _ACCEPT_IT)


def _other_prefixes(body: bytes) -> bytes:
    root = etree.fromstring(body)
    prefixes = {
        None if prefix == "oadr" else f"n{n}": uri for n, (prefix, uri) in enumerate(NAMESPACES.items())
    }
    used = {str(each.tag)[1:].partition("}")[0] for each in root.iter()}
    envelope = etree.Element(root.tag, nsmap={prefix: uri for prefix, uri in prefixes.items() if uri in used})
    envelope.extend(root)
    return etree.tostring(envelope, xml_declaration=True, encoding="UTF-8", pretty_print=True)


@cases.case(
    "event.other-prefixes",
    msg("Any namespace prefixes and layout will do"),
)
async def other_prefixes(trial: Trial, bench: Bench) -> None:
    await bench.orders.ready()
    event = bench.orders.event()
    sent = await bench.orders.send(event, alter=_other_prefixes)
    what = msg("an event with other prefixes")
    await bench.orders.understood(trial, sent, event, what, "XSD", _ACCEPT_IT)


@cases.case(
    "event.device-class",
    msg("A signal may be aimed at a device class"),
    rules=(111,),
)
async def device_class(trial: Trial, bench: Bench) -> None:
    orders = bench.orders
    await orders.ready()
    event = orders.event()
    event = replace(event, signals=(replace(event.signals[0], target=m.Target(device_classes=("Storage",))),))
    # The VEN may have no such device, so any answer will do.
    await orders.answered(
        trial,
        await orders.send(event),
        event,
        msg("a signal for a device class"),
        111,
    )


@cases.case("signal.simple", msg("SIMPLE is supported"), rules=(510, 116))
async def simple(trial: Trial, bench: Bench) -> None:
    await bench.orders.ready()
    event = bench.orders.event(signals=(bench.orders.signal("simple", (LENGTH, Decimal(1))),))
    await _understands(trial, bench, event, msg("a SIMPLE event"), 510, _MANDATORY)


@cases.case("signal.price", msg("ELECTRICITY_PRICE is supported"), rules=(510,))
async def price(trial: Trial, bench: Bench) -> None:
    await bench.orders.ready()
    signal = m.EventSignal(
        intervals=intervals_of((LENGTH / 2, Decimal("21.5")), (LENGTH / 2, Decimal(30))),
        name="ELECTRICITY_PRICE",
        type="price",
        signal_id="price",
        unit=m.Unit(kind="currencyPerKWh", description="currencyPerKWh", units="JPY", scale="none"),
    )
    await _understands(
        trial,
        bench,
        bench.orders.event(signals=(signal,)),
        msg("a price event"),
        510,
        _MANDATORY,
    )


@cases.case(
    "signal.setpoint",
    msg("LOAD_DISPATCH setpoint is supported"),
    rules=(510,),
)
async def setpoint(trial: Trial, bench: Bench) -> None:
    orders = bench.orders
    await orders.ready()
    signal = replace(orders.signal("setpoint", (LENGTH, orders.kw)), name="LOAD_DISPATCH", type="setpoint")
    await _understands(
        trial,
        bench,
        orders.event(signals=(signal,)),
        msg("a setpoint event"),
        510,
        _MANDATORY,
    )
