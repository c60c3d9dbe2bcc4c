"""What is the VEN's own to choose. What the TSO fixes is in the link profile."""

from pydantic import Field

from gateway.openadr.profile import Name
from groundwork.config import Settings


class VenSettings(Settings):
    ven_id: Name | None = None
    """One that the VTN's operator assigned beforehand."""
    any_market_context: bool = False
    device_classes: tuple[Name, ...] = ()
    """What the resource is, for signals aimed at a class. With none, every signal applies."""
    simple_kw: tuple[float, float, float] = (250, 500, 1000)
    """The upward help that SIMPLE levels 1, 2 and 3 stand for."""

    poll_seconds: float | None = Field(default=None, ge=0.001, le=86400)
    """In place of the period that the VTN asks for."""
    poll_jitter_seconds: float = Field(default=0, ge=0, le=86400)
    timeout_seconds: float = Field(default=10, ge=5, le=3600)
    back_off_seconds: float = Field(default=1, ge=0.001, le=3600)
    longest_back_off_seconds: float = Field(default=32, ge=0.001, le=86400)
    rejoin_seconds: float = Field(default=10, ge=0, le=86400)
    """How long after the VTN cancels its registration it asks for a new one."""

    record_seconds: int = Field(default=60, ge=1, le=1800)
    """The length of the intervals that it keeps for one-shot and history reports."""
    query_first: bool = False
    compress: bool = False
    """Whether to ask for compressed replies."""
    sign: bool = False
    report_only: bool = False

    push_port: int | None = Field(default=None, ge=0, le=65535)
    """Listen here for HTTP push, and do not poll. 0 takes any free port."""
    push_host: Name = "127.0.0.1"
    """Where it listens, which is also the address that it registers."""
