"""What a link's logic needs of a protocol: a client and a server of named values."""

from collections.abc import Callable, Collection, Hashable, Mapping
from dataclasses import dataclass, field
from datetime import datetime
from decimal import Decimal
from typing import Any, NamedTuple, Protocol, Self, runtime_checkable

from gateway.clock import RealClock
from gateway.points.address import Address
from gateway.points.security import Peer

Values = dict[str, Decimal]
"""Values as read, by point name. One that is flagged as bad is NaN, and a float may be an infinity."""
Written = Mapping[str, int | float | Decimal]


class Expected(NamedTuple):
    """The range in which a point's value makes sense."""

    low: Decimal
    high: Decimal
    exact: bool = False
    """Whether it is one known value, give or take a little."""

    @classmethod
    def around(cls, low_kw: Decimal, high_kw: Decimal) -> Self:
        """For the output of a plant whose setpoints keep within these. It may well be somewhat beyond."""
        return cls(low_kw - abs(low_kw) / 2, 2 * max(high_kw, -low_kw))


@dataclass(slots=True)
class Pulses:
    """The raise pulses that have been sent, less the lower pulses."""

    net: int = 0


@dataclass(frozen=True, slots=True)
class Caller:
    """What a client may ask and tell the logic that uses it. A protocol uses as much as it has need of."""

    has_no_other_route: Callable[[], bool] = lambda: False
    """If so, a lost request is worth a second try. If not, another route is quicker."""
    note: Callable[[str, str], None] = lambda name, summary: None
    """For the wire log: a refusal or a lost request, even one that the client overcomes."""
    advise: Callable[[str], None] = lambda clause: None
    """For the user: a setting that the device seems to need."""
    expected: Mapping[str, Expected] = field(default_factory=dict)
    connections: dict[Hashable, Any] | None = None
    """Clients that are given the same one may keep connections in it, to share them."""
    now: Callable[[], datetime] = field(default=RealClock().now)
    pulses: Pulses | None = None
    """One for all the routes of a line."""


ALONE = Caller()


class PointClient(Protocol):
    """One route. It connects when first used, and again after `LinkDown`. Requests raise `RequestFailed`."""

    address: Address

    async def read(self, names: Collection[str]) -> Values: ...

    async def write(self, values: Written) -> None: ...

    def close(self) -> None: ...


@runtime_checkable
class Reporting(Protocol):
    """A client whose server can send reports, and keep them through a break."""

    unreported: str
    """Why it reads, though it was told to subscribe."""

    def subscribe(self, names: Collection[str], seconds: float) -> None:
        """From now on these points come by reports: one for each read, and one every `seconds`."""

    async def unsubscribe(self) -> None:
        """Leave the server's settings as they were found."""

    def take_reports(self, wanted: Callable[[datetime], bool]) -> list[tuple[datetime, Values]]:
        """The periodic ones since the last call, dated by the caller's clock."""


class Points(Protocol):
    """What stands behind a server. Each call is one whole request, and nothing runs in between."""

    def read(self) -> Written:
        """The present values by point name, writable ones too. Those left out read as raw zeros."""

    def write(self, values: Values, peer: Peer) -> None:
        """Take the values of one write. Raise the protocol's `Refusal` to refuse them."""


class PointServer(Protocol):
    """One route. Several may share one `Points`."""

    address: Address
    """With the real port, once it listens."""
    silent: bool
    """An emulated fault: requests vanish, as on a cut cable."""
    delay_seconds: float
    """An emulated fault: each request takes this long to arrive."""

    async def open(self) -> None:
        """Listen; after `close`, on the same port again."""

    def close(self) -> None:
        """Stop listening, and drop every connection."""


@runtime_checkable
class ReportingServer(Protocol):
    forgets_reports: bool
    """An emulated fault: it empties its buffer when a connection ends."""
