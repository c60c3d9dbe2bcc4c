"""One run of the tester: listen, wait for a VEN, run the cases."""

import contextlib
import tempfile
from collections.abc import Callable
from contextlib import AbstractAsyncContextManager
from dataclasses import dataclass
from decimal import Decimal
from pathlib import Path

from cryptography import x509

from certs.certificate import fingerprint, key_name
from certs.folder import CertFolder
from conformance.runner import Run
from conformance.trial import DeviceLost, Unjudged
from conformance.ven.bench import Bench
from conformance.ven.vtn import TesterVtn
from gateway.openadr.profile import LinkProfile
from groundwork.errors import InputError
from groundwork.messages import Message, join, listed, msg, msg_in

VenLauncher = Callable[[Run[Bench], str], AbstractAsyncContextManager[object]]
"""Runs a VEN against the given address for as long as the test lasts."""

_EVERY_ADDRESS = ("0.0.0.0", "::", "")
_WAIT_SECONDS = 240


@dataclass(frozen=True, slots=True)
class Session:
    folder: CertFolder
    profile: LinkProfile
    host: str = "127.0.0.1"
    port: int = 0
    ven: str | None = None
    """The resource to test. Without it, the first enrolled one that comes."""
    kw: Decimal = Decimal(100)
    wait_seconds: float | None = None
    """If it is given, the wait for a VEN is not taken from the run's time."""
    companion: VenLauncher | None = None

    async def __call__(self, run: Run[Bench]) -> None:
        if self.ven is not None and self.ven not in self.folder.enrolment:
            raise InputError(
                msg("--ven: {name} is not enrolled in {folder}.", name=self.ven, folder=self.folder.path)
            )
        vtn = TesterVtn(self.folder, self.profile, run.clock, run.wire, run.say, self.ven)
        async with contextlib.AsyncExitStack() as stack:
            scratch = stack.enter_context(tempfile.TemporaryDirectory(prefix="shirei-"))
            bench = Bench(run, vtn, self.kw, Path(scratch))
            url = self._url(await stack.enter_async_context(vtn.listener.open(self.host, self.port)))
            run.describe(msg("Tester's address"), url)
            if self.companion:
                await stack.enter_async_context(self.companion(run, url))
            else:
                run.say(self._instructions(url))
            await self._test(run, bench)

    async def _test(self, run: Run[Bench], bench: Bench) -> None:
        vtn, seconds = bench.vtn, self.wait_seconds or _WAIT_SECONDS
        try:
            if not await bench.record.until(lambda: vtn.handshake, bench.link.after(seconds)):
                nobody = msg("No VEN got through in {seconds:g} s.", seconds=seconds)
                raise DeviceLost(vtn.diagnosis.explained(nobody))
            bench.link.ven_came(wait_counts=self.wait_seconds is None)
            run.say(msg("Testing {resource}.", resource=bench.record.resource))
            await bench.wait_until_ready()
        except Unjudged as lost:
            run.stop(lost.reason)
        except BaseException:
            if vtn.handshake is None:
                gave_up = msg("The wait for a VEN was interrupted.")
                run.stop(vtn.diagnosis.explained(gave_up))
            raise
        finally:
            _describe(run, bench)
        await run.execute(bench, bench.before_case)
        if not run.stopped:
            with contextlib.suppress(Unjudged):
                await bench.recover(finally_=True)
        if bench.link.left_cases_out:
            run.stop(bench.link.out_of_time)

    def _url(self, port: int) -> str:
        host = self.folder.centre_hosts()[-1] if self.host in _EVERY_ADDRESS else self.host
        return f"https://{f'[{host}]' if ':' in host else host}:{port}{self.profile.base_path}"

    def _instructions(self, url: str) -> Message:
        names = [self.ven] if self.ven else self.folder.enrolment.names()
        name = names[0] if len(names) == 1 else "NAME"
        files = msg("{path}.crt and {name}.key", path=self.folder.path / name, name=name)
        if not names:
            files = msg(
                "{files} (make them with `shirei certs issue {folder} NAME`)",
                files=files,
                folder=self.folder.path,
            )
        elif len(names) > 1:
            files = msg(
                "{files} (NAME is {names})", files=files, names=listed(names[:5] + ["..."] * (len(names) > 5))
            )
        settings = msg(
            "Waiting up to {seconds:g} s for a VEN. Give it:\n"
            "  address         {url}\n"
            "  CA to trust     {ca}\n"
            "  certificate     {files}\n"
            "  market context  {context}",
            seconds=self.wait_seconds or _WAIT_SECONDS,
            url=url,
            ca=self.folder.ca,
            files=files,
            context=self.profile.market_context,
        )
        counted = msg("The wait comes out of the run's time. If the VEN is not ready, give --wait-seconds.")
        warning = msg(
            "The test sends events of {kw:f} kW, and some start at once: keep the VEN from real loads.",
            kw=self.kw,
        )
        return join("\n", [settings, warning] if self.wait_seconds else [settings, counted, warning])


def _describe(run: Run[Bench], bench: Bench) -> None:
    script, handshake = bench.script, bench.vtn.handshake
    if handshake is None:
        return
    key = key_name(x509.load_der_x509_certificate(handshake.certificate))
    run.describe(msg("Resource"), bench.record.resource)
    run.describe(
        "venID",
        script.ven_id + (f" ({script.ven_name})" if script.ven_name not in ("", script.ven_id) else ""),
    )
    run.describe(msg("Certificate"), f"{fingerprint(handshake.certificate)} ({key})")
    run.describe("TLS", f"{handshake.version}, {handshake.suite}")
    seconds = bench.link.poll_seconds
    mode = msg("pull, every {seconds:.3g} s", seconds=seconds)
    if bench.link.pushed:
        mode = msg("push to {push_address}", push_address=script.push_address)
    run.describe(msg("Transport"), mode)
    run.describe(
        msg("XML signatures"),
        msg_in("signatures in use", "yes") if script.signs else msg_in("signatures in use", "no"),
    )
    offered = ", ".join(f"{offer.name} (≥ {offer.shortest_seconds} s)" for offer in script.offers or ())
    run.describe(msg_in("by a VEN under test", "Reports offered"), offered or msg("none"))
    run.describe(msg("Market context"), bench.profile.market_context)
