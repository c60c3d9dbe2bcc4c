"""What a link's logic needs of a protocol: a client and a server of named values."""

from collections.abc import Collection, Mapping
from decimal import Decimal
from typing import Protocol

from gateway.points.address import Address
from gateway.points.security import Peer

Values = dict[str, Decimal]
"""Values as read, by point name. One that is flagged as bad is NaN, and a float may be an infinity."""
Written = Mapping[str, int | float | Decimal]


class PointClient(Protocol):
    """One route. It connects when first used, and again after `LinkDown`. Requests raise `RequestFailed`."""

    address: Address

    async def read(self, names: Collection[str]) -> Values: ...

    async def write(self, values: Written) -> None: ...

    def close(self) -> None: ...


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
