"""A fact, and the row that stores it."""

from datetime import UTC, datetime, timedelta
from typing import ClassVar, NamedTuple, Self

from pydantic import AwareDatetime, BaseModel, ConfigDict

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


class Fact(BaseModel):
    """Something that happened. Each link defines its own, under a `kind` that no other fact has.

    Stored journals must open in every later release: never rename a kind or a field, and give a new
    field a default.
    """

    model_config = ConfigDict(frozen=True)

    kind: ClassVar[str]
    at: AwareDatetime
    resource: str
    """Empty when the fact concerns no resource, or the peer is unknown."""

    def to_row(self) -> Row:
        # As `model_dump_json`, whose many options cost a third of its time.
        data = self.__pydantic_serializer__.to_json(self).decode()
        return Row(to_microseconds(self.at), self.kind, self.resource, data, self._stored_body())

    def _stored_body(self) -> bytes | None:
        return None

    @classmethod
    def from_row(cls, data: str, body: bytes | None) -> Self:
        return cls.model_validate_json(data)
