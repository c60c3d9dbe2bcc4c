"""A connection to a broker that is made again whenever it is lost."""

import asyncio
import logging
import secrets
import socket
import ssl
from collections.abc import Awaitable, Callable, Iterable, Sequence
from typing import NamedTuple

import aiomqtt

from certs.failures import explain
from gateway.background import running
from gateway.mqtt.client import Client
from gateway.mqtt.settings import MqttSettings
from gateway.openadr.backoff import Backoff
from groundwork.errors import os_cause
from groundwork.messages import clause_of, msg

_TIMEOUT_SECONDS = 5
_KEEPALIVE_SECONDS = 10
_IN_FLIGHT = 100
_LARGEST_BYTES = 2**20


class Publication(NamedTuple):
    topic: str
    payload: str
    retain: bool = False


Publish = Callable[[Sequence[Publication]], Awaitable[None]]
"""Sends in order with QoS 1, and returns once the broker has acknowledged all."""


class _Refused(Exception):
    """The broker would not subscribe us to this topic."""


class Connection:
    """Sessions are clean: whoever uses it says again, after each connection, what the broker must know."""

    def __init__(
        self,
        settings: MqttSettings,
        context: ssl.SSLContext | None,
        role: str,
        say: Callable[[str], None],
    ) -> None:
        self.up = False
        self._settings, self._context, self._role = settings, context, role
        self._say = say
        # A broker drops a client when another arrives with its id. Keeping it ends our own stale connection.
        self._identifier = f"shirei{secrets.token_hex(8)}"
        self._complained = self._refused = False

    async def keep(
        self,
        speak: Callable[[Publish], Awaitable[None]],
        *,
        topics: Iterable[str] = (),
        hear: Callable[[str, bytes], None] = lambda topic, payload: None,
        will: Publication | None = None,
    ) -> None:
        """Run `speak` afresh on each connection, until it returns or this is cancelled."""
        backoff, wanted = Backoff(0.25, 5), list(topics)
        while True:
            try:
                async with self._client(will) as client, running(self._listen(client, hear)):
                    for topic in wanted:
                        if any(code.is_failure for code in await client.subscribe(topic, 1)):  # type: ignore[union-attr]
                            raise _Refused(topic)
                    _honour_cancellation()
                    self._connected()
                    backoff.reset()
                    return await speak(lambda publications: _publish(client, publications))
            except (aiomqtt.MqttError, UnicodeError, _Refused) as error:
                self._lost(error)
            finally:
                self.up = False
            _honour_cancellation()
            await asyncio.sleep(backoff.failed())

    def _client(self, will: Publication | None) -> aiomqtt.Client:
        client = Client(
            self._settings.host,
            self._settings.port,
            identifier=self._identifier,
            tls_context=self._context,
            will=will and aiomqtt.Will(will.topic, will.payload, 1, will.retain),
            timeout=_TIMEOUT_SECONDS,
            keepalive=_KEEPALIVE_SECONDS,
            max_inflight_messages=_IN_FLIGHT,
            socket_options=[(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)],
            logger=_quiet_logger(),
        )
        client.pending_calls_threshold = 2 * _IN_FLIGHT
        return client

    async def _listen(self, client: aiomqtt.Client, hear: Callable[[str, bytes], None]) -> None:
        async for message in client.messages:  # it raises when the connection is lost
            if message.payload and len(message.payload) <= _LARGEST_BYTES:
                hear(message.topic.value, bytes(message.payload))

    def _connected(self) -> None:
        if self._complained:
            self._say(
                msg(
                    "MQTT: {role} has reached the broker at {address}.",
                    role=self._role,
                    address=self._settings.address,
                )
            )
        self.up, self._complained, self._refused = True, False, False

    def _lost(self, error: Exception) -> None:
        refused = isinstance(error, _Refused)
        if self._complained and (self._refused or not refused):  # a refusal after an outage is news
            return
        self._complained, self._refused = True, refused
        role, address = self._role, self._settings.address
        if refused:
            self._say(
                msg(
                    "MQTT: the broker at {address} does not let {role} subscribe to {topic}. "
                    "Check its access rules. It keeps trying.",
                    role=role,
                    address=address,
                    topic=str(error),
                )
            )
        elif self.up:
            self._say(
                msg("MQTT: {role} lost the broker at {address}. It keeps trying.", role=role, address=address)
            )
        else:
            self._say(
                msg(
                    "MQTT: {role} cannot reach the broker at {address}: {cause}. It keeps trying.",
                    role=role,
                    address=address,
                    cause=_cause(error),
                )
            )


def _cause(error: Exception) -> str:
    # A broker that refuses a client under TLS 1.3 just hangs up, which the library takes for silence.
    if "timed out" in str(error):
        return msg("it gave no answer. Check that it admits our certificate, and that both ends use TLS")
    if isinstance(error, UnicodeError):
        return msg("it is not a host name")
    # The library keeps only the text of the socket's error, which is still its context.
    if isinstance(error.__context__, ssl.SSLError):
        return clause_of(explain(error.__context__).message)
    return os_cause(error.__context__) if isinstance(error.__context__, OSError) else str(error)


async def _publish(client: aiomqtt.Client, publications: Sequence[Publication]) -> None:
    for first in range(0, len(publications), _IN_FLIGHT):
        some = publications[first : first + _IN_FLIGHT]
        sending = (client.publish(each.topic, each.payload, qos=1, retain=each.retain) for each in some)
        for outcome in await asyncio.gather(*sending, return_exceptions=True):
            if outcome is not None:
                raise outcome


def _honour_cancellation() -> None:
    """The library can turn a cancellation into its own error, as can Python 3.11's `wait_for`."""
    if (task := asyncio.current_task()) is not None and task.cancelling():
        raise asyncio.CancelledError


def _quiet_logger() -> logging.Logger:
    # The library logs each failed attempt, of which one line of ours says all that is needed.
    return logging.Logger("mqtt", logging.CRITICAL)
