"""Messages that differ only in their identifiers are written and validated once, and then filled in.

The schema takes any text for these identifiers, so what is valid with one is valid with another. That
makes one form of every acknowledgement, and one of an event that goes to many VENs.
"""

from collections.abc import Callable, Hashable
from dataclasses import replace
from operator import attrgetter
from typing import Any, NamedTuple

from gateway.openadr import messages as m
from gateway.openadr.scalars import SCALARS

_MOST_FORMS = 256
_BLANK = "\ue000"
_escaped = SCALARS[str].write


class _Kind(NamedTuple):
    split: Callable[[Any], tuple[Hashable, list[str]] | None]
    """What a message has besides its identifiers, and those as they are written. None if no form suits."""
    blanked: Callable[[Any], m.Payload]


def _split_reply(reply: m.Response | m.UpdatedReport) -> tuple[Hashable, list[str]] | None:
    response = reply.response
    if reply.ven_id is None or response.description is not None or getattr(reply, "cancel", None):
        return None
    return (reply.name, reply.schema_version, response.code), [response.request_id, reply.ven_id]


def _blanked_reply(reply: m.Response | m.UpdatedReport) -> m.Payload:
    return replace(reply, response=replace(reply.response, request_id=_BLANK), ven_id=_BLANK)


_of_event = attrgetter(*(name for name in m.Event.__slots__ if name not in ("event_id", "target")))
_of_target = attrgetter(*(name for name in m.Target.__slots__ if name != "ven_ids"))


def _split_distribution(message: m.DistributeEvent) -> tuple[Hashable, list[str]] | None:
    if len(message.events) != 1 or (response := message.response) is None or response.description:
        return None
    [event] = message.events
    ven_ids = event.target.ven_ids
    rest = (message.schema_version, message.vtn_id, response.code, response.description, len(ven_ids))
    key = (rest, _of_event(event), _of_target(event.target))
    return key, [response.request_id, message.request_id, event.event_id, *ven_ids]


def _blanked_distribution(message: m.DistributeEvent) -> m.Payload:
    assert message.response is not None
    [event] = message.events
    target = replace(event.target, ven_ids=(_BLANK,) * len(event.target.ven_ids))
    return replace(
        message,
        response=replace(message.response, request_id=_BLANK),
        request_id=_BLANK,
        events=(replace(event, event_id=_BLANK, target=target),),
    )


_KINDS: dict[type[m.Payload], _Kind] = {
    m.Response: _Kind(_split_reply, _blanked_reply),
    m.UpdatedReport: _Kind(_split_reply, _blanked_reply),
    m.DistributeEvent: _Kind(_split_distribution, _blanked_distribution),
}


class Forms:
    def __init__(self, encode: Callable[[m.Payload], bytes]) -> None:
        """`encode` writes a message and validates it."""
        self._encode = encode
        self._forms: dict[Hashable, list[bytes]] = {}

    def encode(self, message: m.Payload) -> bytes:
        kind = _KINDS.get(type(message))
        split = kind.split(message) if kind else None
        # What cannot be printed may have no place in XML, which validation is left to find.
        if kind is None or split is None or not "".join(split[1]).isprintable():
            return self._encode(message)
        key, identifiers = split
        if (form := self._forms.get(key)) is None:
            form = self._encode(kind.blanked(message)).split(_BLANK.encode())
            if len(form) != len(identifiers) + 1:  # some other text holds a blank
                return self._encode(message)
            if len(self._forms) >= _MOST_FORMS:
                self._forms.clear()
            self._forms[key] = form
        pieces = [form[0]]
        for identifier, following in zip(identifiers, form[1:], strict=True):
            pieces += _escaped(identifier).encode(), following
        return b"".join(pieces)
