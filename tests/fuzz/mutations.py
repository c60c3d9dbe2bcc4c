"""Values at the edges of their types, and ways to put them into documents."""

import copy
import datetime as dt
import re
from decimal import Decimal

from lxml import etree

TEXTS = ["", " ", "0", "x-", "指令", "a" * 300, "[red]", "{0}", "%s", "a/b", "..", "\u202e", "１２", "a\nb"]
WHOLE = [0, 1, -1, 2, 7, 61, 1441, 65_536, 2**31, 2**32 - 1, 2**63, 10**30, -(10**12)]
FRACTIONS = [
    "0.0",
    "-0.0",
    "0.5",
    "-0.5",
    "1e-9",
    "1e-320",
    "1e9",
    "1e15",
    "1e30",
    "1e308",
    "-1e308",
    "1e400",
]
INSTANTS = [
    "0001-01-01T00:00:00Z",
    "9999-12-31T23:59:59Z",
    "9999-12-31T24:00:00Z",
    "1970-01-01T00:00:00Z",
    "2026-07-21T00:00:00.9999999Z",
    "2026-07-21T00:00:01",
    "2026-07-20T23:59:00Z",
    "2199-12-31T23:59:59Z",
]
DURATIONS = [
    "P",
    "PT0S",
    "-PT1S",
    "PT1S",
    "PT7S",
    "1W",
    "P31D",
    "P7000Y",
    "-P3000Y",
    "P999999999D",
    "P99999999999Y",
]
_XML_KINDS = (
    (r"\d{4}-\d\d-.*", INSTANTS),
    (r"-?P.*", DURATIONS),
    (r"-?[\d.]+", [*map(str, WHOLE), *FRACTIONS, "NaN", "INF", "-INF", "1E-999999999", "1E999999999", "+.5"]),
    (r"true|false", ["true", "false", "0", "1"]),
    (r"none|k", ["p", "n", "micro", "m", "k", "M", "G", "T", "none"]),
    (r"(?s).*", [*TEXTS, "optOut", "cancelled", "completed", "setpoint", "reading", "SIMPLE", "load", "e"]),
)


def mutate_xml(chance, note, data):
    """Mostly still valid: a value changes within its type, or an element goes or is doubled."""
    root = etree.fromstring(data)
    for _ in range(chance.randint(1, 3)):
        if not (elements := list(root.iter())[3:]):
            break
        leaves = [each for each in elements if not len(each)]
        if chance.random() < 0.75:
            element = chance.choice(leaves)
            values = next(values for form, values in _XML_KINDS if re.fullmatch(form, element.text or ""))
            element.text = change = chance.choice(values)
        elif (change := chance.choice(("doubled", "gone"))) == "doubled":
            (element := chance.choice(elements)).addnext(copy.deepcopy(element))
        else:
            (element := chance.choice(elements)).getparent().remove(element)
        note(f"{etree.QName(element).localname}: {change:.40}")
    return etree.tostring(root)


def places(data):
    """Each (container, key) of parsed TOML or JSON."""
    for key, value in data.items() if isinstance(data, dict) else enumerate(data):
        yield data, key
        if isinstance(value, dict | list):
            yield from places(value)


def mutate_data(chance, note, data):
    data = copy.deepcopy(data)
    container, key = chance.choice(list(places(data)))
    old, dice = container[key], chance.random()
    if dice < 0.1:
        del container[key]
        note(f"{key}: gone")
        return data
    if dice < 0.2:
        values = [*TEXTS, *WHOLE, True, [], {}, [[]], [old, old], dt.date(2026, 7, 21), dt.time(9)]
    elif isinstance(old, bool):
        values = [not old]
    elif isinstance(old, int | float | Decimal):
        values = [
            *WHOLE,
            *map(Decimal, [*FRACTIONS, "nan", "inf", "1e999999999", "1e-999999999"]),
            old * 2,
            -old,
        ]
    elif isinstance(old, dt.date) or (isinstance(old, str) and re.match(r"\d\d:|\d{4}-", old)):
        values = [*INSTANTS, "00:00", "24:00", "09:59:59.5", dt.date.min, dt.date.max, dt.date(2028, 2, 29)]
    elif isinstance(old, list):
        values = [[], old * 2, old[::-1], old[:1]]
    else:
        values = [{}] if isinstance(old, dict) else TEXTS
    container[key] = chance.choice(values)
    note(f"{key} = {container[key]!r:.60}")
    return data


def mutate_bytes(chance, note, data):
    at = chance.randrange(len(data) + 1)
    added = chance.choice(
        (b"", chance.randbytes(chance.randint(1, 4)), b"\xff\xff", b"\0", b"\n", b"[" * 2000)
    )
    lost = chance.choice((0, 1, len(added), len(data)))
    note(f"at {at}: -{lost} +{added[:8]}")
    return data[:at] + added + data[at + lost :]
