"""The `[mqtt]` table: which broker, and how to use it."""

import ssl
from pathlib import Path
from typing import Self

from pydantic import Field, model_validator

from certs import tls
from certs.folder import CertFolder
from gateway.clock import Clock
from groundwork.config import NearbyPath, Settings
from groundwork.errors import InputError
from groundwork.messages import msg


class MqttSettings(Settings):
    host: str = Field(default="127.0.0.1", pattern=r"^[\w.:%-]+$", max_length=253)
    port: int = Field(default=8883, ge=1, le=65535)
    prefix: str = Field(default="shirei", pattern=r"^[\w.-]+(/[\w.-]+)*$", max_length=100)
    """The first levels of every topic. Gateways that share a broker each need their own."""

    certs: NearbyPath | None = None
    """A folder of `shirei certs`, in which each client has the certificate of its own name."""
    ca: NearbyPath | None = None
    """With `certificate` and `key`, in place of `certs`, for a broker with a CA of its own."""
    certificate: NearbyPath | None = None
    key: NearbyPath | None = None
    plain: bool = False
    """No TLS at all."""

    report_seconds: float = Field(default=5, ge=0.1, le=600)
    """How often a site reports. One that misses three reports, and two seconds more, counts as gone."""
    order_seconds: float = Field(default=900, ge=3, le=86400)
    """How long a site keeps to an order that is not renewed."""

    @model_validator(mode="after")
    def _one_way_in(self) -> Self:
        files = [self.ca, self.certificate, self.key]
        if any(files) and not all(files):
            raise ValueError(msg("ca, certificate and key go together: give all three."))
        if [any(files), self.certs is not None, self.plain].count(True) > 1:
            raise ValueError(msg("choose one of certs, plain, and ca with certificate and key."))
        return self

    @property
    def address(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"

    def topic(self, *levels: str) -> str:
        return "/".join((self.prefix, "v1", *levels))

    def credentials(self, name: str | None, default_certs: Path | None = None) -> tls.Credentials | None:
        """For the client of this name, or with None for the control centre."""
        if self.plain:
            return None
        if self.ca and self.certificate and self.key:
            return tls.Credentials(self.certificate, self.key, self.ca)
        if folder := self.certs or default_certs:
            return CertFolder(folder).centre() if name is None else tls.Credentials.named(folder, name)
        raise InputError(msg("MQTT needs a certificate folder, or plain = true for a broker without TLS."))

    def tls_context(self, name: str | None, default_certs: Path | None = None) -> ssl.SSLContext | None:
        credentials = self.credentials(name, default_certs)
        return tls.client_context(credentials, suites="modern") if credentials else None


def need_real_time(clock: Clock) -> None:
    if clock.virtual:
        raise InputError(
            msg("MQTT needs real time, since a broker cannot share a virtual clock. Add --real-time.")
        )
