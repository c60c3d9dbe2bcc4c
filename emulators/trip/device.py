"""An emulated controller on its routes, which can be restarted and given a fault."""

import ssl
from collections.abc import Sequence

from certs.tls import Credentials, OnRefused
from emulators.trip.faults import FaultyController
from gateway.clock import Clock
from gateway.modbus import Peer, RegisterMap, ServerSecurity
from gateway.points import device_security
from gateway.trip.controller import Controller, Memory, Plant
from gateway.trip.controller_server import ControllerServer
from gateway.trip.memory_file import MemoryFile
from groundwork.errors import InputError
from groundwork.messages import listed, msg
from groundwork.suggestions import did_you_mean

FAULTS = (
    "acts-twice",
    "admits-anybody",
    "dead-route",
    "forgets-latch",
    "frozen-clock",
    "ignores-curtailment",
    "ignores-expiry",
    "ignores-release",
    "ignores-work-limit",
    "misreports-output",
    "needs-both-routes",
    "refuses-second-copy",
    "resets-itself",
    "slow",
    "stuck-breaker",
    "takes-old-sequence",
    "trips-on-link-loss",
    "trips-on-nonsense",
    "trips-on-restart",
    "trips-on-test",
)
_SLOW_SECONDS = 0.3


def known_fault(name: str) -> str:
    if name not in FAULTS:
        raise InputError(
            msg("There is no fault {name!r}. There are: {faults}.", name=name, faults=listed(FAULTS))
            + did_you_mean(name, FAULTS)
        )
    return name


class EmulatedController(ControllerServer):
    """`credentials` of None is plain TCP. Without a `file`, its memory lasts as long as the process."""

    def __init__(
        self,
        plant: Plant,
        clock: Clock,
        register_map: RegisterMap,
        credentials: Credentials | None,
        host: str = "127.0.0.1",
        ports: Sequence[int] = (0, 0),
        *,
        fault: str | None = None,
        file: MemoryFile | None = None,
        on_refused: OnRefused | None = None,
    ) -> None:
        self._plant, self._clock, self._fault = plant, clock, fault and known_fault(fault)
        self._keep = file.keep if file else None
        security = device_security(credentials, on_refused) if credentials else None
        if security and fault == "admits-anybody":
            security.context.verify_mode = ssl.CERT_NONE
            security = ServerSecurity(security.context, lambda _: Peer("anybody", may_write=True))
        super().__init__(
            self._boot(file.memory if file else Memory()), clock, register_map, security, host, ports
        )
        self.servers[-1].silent = fault == "dead-route"
        for server in self.servers:
            server.delay_seconds = _SLOW_SECONDS if fault == "slow" else 0.0

    async def restart(self) -> None:
        await self.__aexit__()
        self.controller = self._boot(self.controller.memory)
        await self.__aenter__()

    def _boot(self, memory: Memory) -> Controller:
        if self._fault:
            return FaultyController(self._fault, self._plant, memory, self._clock.now(), self._keep)
        return Controller(self._plant, memory, self._clock.now(), self._keep)
