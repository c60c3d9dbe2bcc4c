"""openleadr's VTN, set up as its documentation says, with handlers that only count."""

import contextlib
import io
import warnings
from collections import Counter
from collections.abc import AsyncIterator, Callable, Sequence
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any

from certs.certificate import der_of, fingerprint, read_holder
from certs.folder import CertFolder
from gateway.clock import Clock


class OpenleadrVtn:
    def __init__(self, certs: CertFolder) -> None:
        from openleadr import OpenADRServer  # only its own process need load it

        self._counts: Counter[str] = Counter()
        self._events: dict[str, str] = {}
        self._vens = {
            name: {
                "ven_id": name,
                "ven_name": name,
                "fingerprint": fingerprint(der_of(read_holder(certs.credentials(name).certificate))),
                "registration_id": f"registration-{name}",
            }
            for name in certs.enrolment.names()
        }
        centre = certs.centre()
        # It is given no signing key: neither side signs, which spares openleadr its slowest step.
        self.server = OpenADRServer(
            vtn_id="OPENLEADR_VTN",
            http_port=0,
            http_cert=str(centre.certificate),
            http_key=str(centre.key),
            http_ca_file=str(certs.ca),
            ven_lookup=lambda ven_id: self._vens.get(ven_id),
            verify_message_signatures=False,
        )
        self.server.add_handler("on_create_party_registration", self._on_registration)
        self.server.add_handler("on_register_report", self._on_register_report)
        self.server.add_handler("on_created_report", lambda payload: None)

    async def port(self) -> int:
        return int(self.server.app_runner.addresses[0][1])

    async def order(self, names: Sequence[str], start: datetime) -> None:
        for name in names:
            self._events[name] = self.server.add_event(
                ven_id=name,
                signal_name="LOAD_DISPATCH",
                signal_type="delta",
                intervals=[{"dtstart": start, "duration": timedelta(minutes=30), "signal_payload": 1000.0}],
                callback=self._on_answer,
            )

    async def cancel(self) -> None:
        callbacks = self.server.services["event_service"].event_callbacks
        for name, event_id in self._events.items():
            self.server.cancel_event(name, event_id)
            # It forgets a callback at the first answer, and the second must be counted too.
            callbacks[event_id] = (None, self._on_answer)

    async def count(self, what: str) -> int:
        return self._counts[what]

    def _on_registration(self, registration_info: dict[str, Any]) -> tuple[str, str] | bool:
        ven = self._vens[registration_info["ven_name"]]
        if ven["fingerprint"] != registration_info["fingerprint"]:
            return False
        return ven["ven_id"], ven["registration_id"]

    def _on_register_report(
        self,
        ven_id: str,
        resource_id: str,
        measurement: str,
        unit: str,
        scale: str,
        min_sampling_interval: timedelta,
        max_sampling_interval: timedelta,
    ) -> tuple[Callable[[Sequence[object]], None], timedelta]:
        return self._on_values, min_sampling_interval

    def _on_values(self, data: Sequence[object]) -> None:
        self._counts["readings"] += len(data)

    def _on_answer(self, ven_id: str, event_id: str, opt_type: str) -> None:
        self._counts["answers"] += opt_type == "optIn"


@contextlib.asynccontextmanager
async def openleadr_vtn(_: Clock, certs: Path) -> AsyncIterator[OpenleadrVtn]:
    with warnings.catch_warnings(action="ignore"):
        vtn = OpenleadrVtn(CertFolder(certs))
    with contextlib.redirect_stdout(io.StringIO()):  # its banner
        await vtn.server.run()
    try:
        yield vtn
    finally:
        await vtn.server.stop()
