"""A link profile: every value of the link that a TSO might fix differently. The defaults are assumptions."""

import re
import ssl
from datetime import timedelta
from decimal import Decimal
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, field_validator, model_validator

from gateway.facts import Quantity
from gateway.openadr.codec import MAX_MESSAGE_BYTES, Codec
from gateway.openadr.messages import Target, Unit
from gateway.orders import Signal
from groundwork.config import NearbyPath, Settings
from groundwork.messages import msg

SERVICE_ROOT = "/OpenADR2/Simple/2.0b"
_URI_TEXT = r"(?:[\w.~!$&'()*+,;=:@/?-]|%[0-9A-Fa-f]{2})*"
_URI = re.compile(
    rf"[A-Za-z][A-Za-z0-9+.-]*:(?://[\w.~-]+(?::\d{{1,5}})?(?=[/?#]|$)|(?!//)){_URI_TEXT}(?:#{_URI_TEXT})?"
)
_SCALE_OF = {"W": "none", "kW": "k", "MW": "M"}


def _printable(text: str) -> str:
    if not text or text != text.strip() or not text.isprintable():
        raise ValueError(msg("{text!r} must be printable text, with no space at either end.", text=text))
    return text


Name = Annotated[str, AfterValidator(_printable)]
Seconds = Annotated[int, Field(ge=1, le=86400)]


class EventProfile(Settings):
    """How an order is written as an event."""

    signal_name: Name = "LOAD_DISPATCH"
    signal_id: Name = "dispatch"
    delta_type: Literal["delta", "setpoint", "level"] = "delta"
    """The `signalType` of an order against the baseline."""
    setpoint_type: Literal["delta", "setpoint", "level"] = "setpoint"
    unit: Literal["W", "kW", "MW"] = "kW"
    positive: Literal["up", "down"] = "up"
    """What a positive delta asks for on the wire. Up is less load or more output."""
    simple: Literal["none", "beside", "only"] = "none"
    """Whether an order for upward help also has a SIMPLE level, or has only that."""
    simple_from_kw: tuple[Annotated[Decimal, Field(gt=0)], ...] = Field(default=(), max_length=2)
    """Where levels 2 and 3 begin. Any smaller order is level 1, and 0 kW is level 0."""
    hertz: Decimal = Field(default=Decimal(50), ge=0, le=1000)
    voltage: Decimal = Field(default=Decimal(200), ge=0, le=10**7)
    priority: int | None = Field(default=None, ge=0, lt=2**32)
    test: bool = False
    ramp_up_seconds: Seconds | None = None
    response_required: Literal["always", "never"] = "always"
    target_ven: bool = True
    resource_ids: tuple[Name, ...] = ()
    """In these three, `{resource}` stands for the resource's name."""
    group_ids: tuple[Name, ...] = ()
    party_ids: tuple[Name, ...] = ()

    @field_validator("signal_name")
    @classmethod
    def _carries_power(cls, name: str) -> str:
        if name not in ("LOAD_DISPATCH", "BID_LOAD") and not (name.startswith("x-") and name[2:3].strip()):
            raise ValueError(
                msg("an order is in kW, so use LOAD_DISPATCH, BID_LOAD or a name starting with x-.")
            )
        return name

    @field_validator("simple_from_kw")
    @classmethod
    def _rising(cls, bounds: tuple[Decimal, ...]) -> tuple[Decimal, ...]:
        if list(bounds) != sorted(set(bounds)):
            raise ValueError(msg("level 3 must begin above level 2, as in [500, 1000]."))
        return bounds

    def simple_level(self, kw: Decimal) -> Decimal:
        return Decimal((kw > 0) + sum(kw >= bound for bound in self.simple_from_kw))

    @property
    def wire_unit(self) -> Unit:
        return Unit.power(_SCALE_OF[self.unit], self.hertz, self.voltage)

    def signal_type(self, signal: Signal) -> str:
        return self.delta_type if signal == "delta" else self.setpoint_type

    def sign(self, signal: Signal) -> int:
        """Multiply by this to go from an order's value to the wire's, or back."""
        return -1 if signal == "delta" and self.positive == "down" else 1


class PointProfile(Settings):
    """What the report points with matching rIDs measure."""

    r_id: Name
    """An rID, or a pattern with `*` and `?`."""
    measures: Quantity | Literal["nothing"]
    negate: bool = False
    energy: Literal["auto", "interval", "register"] = "auto"
    """Whether a value in Wh is the energy of its interval, or a meter's running total."""


class ReportProfile(Settings):
    """Which telemetry the VTN asks for, and how it is read."""

    usage_name: Name = "TELEMETRY_USAGE"
    status_name: Name = "TELEMETRY_STATUS"
    history_name: Name = "HISTORY_USAGE"
    granularity_seconds: Seconds = 60
    report_back_seconds: Seconds = 60
    status_seconds: int = Field(default=0, ge=0, le=86400)
    """The period of status reports; 0 asks for none."""
    points: tuple[PointProfile, ...] = (
        PointProfile(r_id="load", measures="load"),
        PointProfile(r_id="output", measures="output"),
        PointProfile(r_id="delivery", measures="delivery"),
    )
    """The first match decides."""
    other_points: Quantity | Literal["nothing"] = "load"
    """What a VEN's power or energy points measure when `points` names none of them as a meter."""

    @model_validator(mode="after")
    def _whole_intervals(self) -> Self:
        if 1800 % self.granularity_seconds:
            raise ValueError(msg("granularity_seconds must divide a 30-minute slot, as 60, 300 and 1800 do."))
        if self.report_back_seconds % self.granularity_seconds:
            raise ValueError(msg("report_back_seconds must be a multiple of granularity_seconds."))
        return self


class TlsProfile(Settings):
    suites: tuple[Name, ...] | None = Field(default=None, min_length=1)
    """OpenSSL's names for TLS 1.2, best first. Left out: the two that rule 67 demands, then modern ones."""
    max_version: Literal["1.2", "1.3"] = "1.3"

    @field_validator("suites")
    @classmethod
    def _known(cls, suites: tuple[str, ...] | None) -> tuple[str, ...] | None:
        for suite in suites or ():
            try:
                ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER).set_ciphers(suite)
            except ssl.SSLError:
                raise ValueError(
                    msg("OpenSSL has no TLS 1.2 suite {suite}. One is AES128-SHA256.", suite=suite)
                ) from None
        return suites

    def apply(self, context: ssl.SSLContext) -> ssl.SSLContext:
        if self.suites:
            context.set_ciphers(":".join(self.suites))
        if self.max_version == "1.2":
            context.maximum_version = ssl.TLSVersion.TLSv1_2
        return context


class SignatureProfile(Settings):
    required: bool = False
    """If false, signatures are used only with a VEN that asks for them when it registers."""
    key: Literal["ecc", "rsa"] = "ecc"
    """Which of the control centre's keys signs."""
    window_seconds: Seconds = 60
    """How far a signature's timestamp may be from our clock."""


class Limits(Settings):
    message_bytes: int = Field(default=MAX_MESSAGE_BYTES, ge=4096, le=64 * 2**20)
    """Before and after decompression."""
    timeout_seconds: Seconds = 10
    """For a handshake, for a request to arrive whole, and for a reply."""
    idle_seconds: Seconds = 120
    connections: int = Field(default=12_000, ge=1)
    connections_per_resource: int = Field(default=64, ge=1)
    requests_per_second: int = Field(default=100, ge=0)
    """For each resource, sustained; 0 for no limit."""
    burst: int = Field(default=1000, ge=1)


class LinkProfile(Settings):
    vtn_id: Name = "SHIREI_VTN"
    ven_ids: dict[str, Name] = Field(default_factory=dict)
    """By resource. A resource that is not here has its name as its venID."""
    path_prefix: str = Field(default="", pattern=r"^(/?[A-Za-z0-9_~-][A-Za-z0-9._~-]*/?)*$", max_length=200)
    market_context: Name = "http://shirei.example/dispatch"
    poll_seconds: Seconds = 10
    push: bool = True
    """Whether a VEN may register for HTTP push."""
    empty_polls: Literal["store", "count"] = "store"
    """Whether the journal has each empty poll whole, or only how many there were."""
    schema_folder: NearbyPath | None = None
    event: EventProfile = EventProfile()
    reports: ReportProfile = ReportProfile()
    tls: TlsProfile = TlsProfile()
    signatures: SignatureProfile = SignatureProfile()
    limits: Limits = Limits()

    @field_validator("ven_ids")
    @classmethod
    def _unique(cls, ven_ids: dict[str, str]) -> dict[str, str]:
        if len(set(ven_ids.values())) < len(ven_ids):
            raise ValueError(msg("two resources have the same venID."))
        return ven_ids

    @field_validator("market_context")
    @classmethod
    def _is_uri(cls, uri: str) -> str:
        if not _URI.fullmatch(uri):
            raise ValueError(msg("{uri!r} is not a URI, such as http://tso.example/dispatch.", uri=uri))
        return uri

    @property
    def base_path(self) -> str:
        prefix = self.path_prefix.strip("/")
        return f"/{prefix}{SERVICE_ROOT}" if prefix else SERVICE_ROOT

    @property
    def poll_period(self) -> timedelta:
        return timedelta(seconds=self.poll_seconds)

    def codec(self) -> Codec:
        return Codec(self.schema_folder, self.limits.message_bytes)

    def ven_id(self, resource: str) -> str:
        return self.ven_ids.get(resource, resource)

    def target(self, resource: str) -> Target:
        """The target of this resource's events."""

        def filled(patterns: tuple[str, ...]) -> tuple[str, ...]:
            return patterns and tuple(pattern.replace("{resource}", resource) for pattern in patterns)

        return Target(
            ven_ids=(self.ven_id(resource),) if self.event.target_ven else (),
            resource_ids=filled(self.event.resource_ids),
            group_ids=filled(self.event.group_ids),
            party_ids=filled(self.event.party_ids),
        )
