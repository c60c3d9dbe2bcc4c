"""A fact, and the row that stores it."""

import json
from datetime import UTC, datetime, timedelta
from decimal import Decimal
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple, Self

from pydantic import AwareDatetime, BaseModel, ConfigDict
from pydantic_core import to_json

from groundwork.messages import Message, msg
from groundwork.text_fields import messages_in, with_messages

if TYPE_CHECKING:
    from pydantic._internal._model_construction import ModelMetaclass
else:
    ModelMetaclass = type(BaseModel)

_MESSAGES = ',"messages":[['
"""Begins the last key of a row's JSON. No text can hold it, since quotes in a text are escaped."""
_PLAIN = frozenset((str, int, float, bool, bytes, Decimal, datetime, type(None)))
"""Types that hold no message. Most facts have no others, and searching them would double a row's cost."""
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_MICROSECOND = timedelta(microseconds=1)


def to_microseconds(instant: datetime) -> int:
    return (instant - _EPOCH) // _MICROSECOND


def from_microseconds(count: int) -> datetime:
    return _EPOCH + count * _MICROSECOND


class Row(NamedTuple):
    at: int
    """Microseconds since 1970, UTC."""
    kind: str
    resource: str
    data: str
    """The fact as JSON, without any body."""
    body: bytes | None


class _Concrete(ModelMetaclass):
    """No class is ever registered as a fact. Searching for one made `match` on a fact slow."""

    __instancecheck__ = type.__instancecheck__


class Fact(BaseModel, metaclass=_Concrete):
    """Something that happened. Each link defines its own, under a `kind` that no other fact has.

    Stored journals must open in every later release: never rename a kind or a field, and give a new
    field a default.

    A `Text` field is stored in English. Its template and values are stored beside it, under `messages`,
    so that it can be shown in either language later.
    """

    model_config = ConfigDict(frozen=True)

    kind: ClassVar[str]
    at: AwareDatetime
    resource: str
    """Empty when the fact concerns no resource, or the peer is unknown."""

    def to_row(self) -> Row:
        # As `model_dump_json`, whose many options cost a third of its time.
        data = self.__pydantic_serializer__.to_json(self).decode()
        messages: list[Message] = []
        for value in self.__dict__.values():
            if type(value) not in _PLAIN:
                messages += (value,) if type(value) is Message else messages_in([value])
        if messages:
            stored = to_json([each.stored() for each in messages]).decode()
            data = f'{data[:-1]},"messages":{stored}}}'
        return Row(to_microseconds(self.at), self.kind, self.resource, data, self._stored_body())

    def _stored_body(self) -> bytes | None:
        return None

    @classmethod
    def from_row(cls, data: str, body: bytes | None) -> Self:
        return cls.model_validate(fields_of(data)) if _MESSAGES in data else cls.model_validate_json(data)


def fields_of(data: str) -> dict[str, Any]:
    """A row's JSON as the fact's own fields, with its messages restored."""
    fields: dict[str, Any] = json.loads(data)
    if stored := fields.pop("messages", None):
        try:
            fields = with_messages(fields, {each: each for each in map(Message.restored, stored)})
        except (LookupError, TypeError, AttributeError):
            raise ValueError(msg("its messages are damaged")) from None
    return fields
