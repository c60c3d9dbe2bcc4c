"""One sitting of the tester: listen, wait for a VEN, play the cases."""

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
from conformance.results import Text
from conformance.runner import Run
from conformance.trial import DeviceLost, Unjudged
from conformance.ven.bench import Bench
from conformance.ven.station import Station
from gateway.openadr.profile import LinkProfile
from groundwork.errors import InputError

Companion = Callable[[Run[Bench], str], AbstractAsyncContextManager[object]]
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
    companion: Companion | None = None

    async def __call__(self, run: Run[Bench]) -> None:
        if self.ven is not None and self.ven not in self.folder.enrolment:
            raise InputError(f"--ven: {self.ven} is not enrolled in {self.folder.path}.")
        station = Station(self.folder, self.profile, run.clock, run.wire, run.say, self.ven)
        async with contextlib.AsyncExitStack() as stack:
            scratch = stack.enter_context(tempfile.TemporaryDirectory(prefix="shirei-"))
            bench = Bench(run, station, self.kw, Path(scratch))
            url = self._url(await stack.enter_async_context(station.door.open(self.host, self.port)))
            run.describe(Text("Tester's address", "試験側のアドレス"), url)
            if self.companion:
                await stack.enter_async_context(self.companion(run, url))
            else:
                run.say(self._invitation(url))
            await self._test(run, bench)

    async def _test(self, run: Run[Bench], bench: Bench) -> None:
        station, seconds = bench.station, self.wait_seconds or _WAIT_SECONDS
        try:
            if not await bench.record.until(lambda: station.handshake, bench.link.after(seconds)):
                nobody = Text(
                    f"No VEN got through in {seconds:g} s.",
                    f"{seconds:g} 秒待ちましたが、VEN と通信できませんでした。",
                )
                raise DeviceLost(*station.diagnosis.explained(nobody))
            bench.link.ven_came(wait_counts=self.wait_seconds is None)
            run.say(f"Testing {bench.record.resource}.")
            await bench.welcome()
        except Unjudged as lost:
            run.stop(lost.reason)
        except BaseException:
            if station.handshake is None:
                gave_up = Text("The wait for a VEN was interrupted.", "VEN の接続待ちが中断されました。")
                run.stop(station.diagnosis.explained(gave_up))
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

    def _invitation(self, url: str) -> str:
        names = [self.ven] if self.ven else self.folder.enrolment.names()
        name = names[0] if len(names) == 1 else "NAME"
        files = f"{self.folder.path / name}.crt and {name}.key"
        if not names:
            files += f" (make them with `shirei certs issue {self.folder.path} NAME`)"
        elif len(names) > 1:
            files += f" (NAME is {', '.join(names[:5])}{', ...' * (len(names) > 5)})"
        counted = "The wait comes out of the run's time. If the VEN is not ready, give --wait-seconds.\n"
        return (
            f"Waiting up to {self.wait_seconds or _WAIT_SECONDS:g} s for a VEN. Give it:\n"
            f"  address         {url}\n"
            f"  CA to trust     {self.folder.ca}\n"
            f"  certificate     {files}\n"
            f"  market context  {self.profile.market_context}\n"
            f"{'' if self.wait_seconds else counted}"
            f"The test sends events of {self.kw:f} kW, and some start at once: keep the VEN from real loads."
        )


def _describe(run: Run[Bench], bench: Bench) -> None:
    script, handshake = bench.script, bench.station.handshake
    if handshake is None:
        return
    key = key_name(x509.load_der_x509_certificate(handshake.certificate))
    run.describe(Text("Resource", "リソース"), bench.record.resource)
    run.describe(
        Text("venID", "venID"),
        script.ven_id + (f" ({script.ven_name})" if script.ven_name not in ("", script.ven_id) else ""),
    )
    run.describe(Text("Certificate", "証明書"), f"{fingerprint(handshake.certificate)} ({key})")
    run.describe(Text("TLS", "TLS"), f"{handshake.version}, {handshake.suite}")
    seconds = bench.link.poll_seconds
    mode = Text(f"pull, every {seconds:.3g} s", f"プル型（{seconds:.3g} 秒間隔）")
    if bench.link.pushed:
        mode = Text(f"push to {script.push_address}", f"プッシュ型（{script.push_address}）")
    run.describe(Text("Transport", "通信方式"), mode)
    run.describe(
        Text("XML signatures", "XML 署名"), Text("yes", "あり") if script.signs else Text("no", "なし")
    )
    offered = ", ".join(f"{offer.name} (≥ {offer.shortest_seconds} s)" for offer in script.offers or ())
    run.describe(Text("Reports offered", "提供レポート"), offered or Text("none", "なし"))
    run.describe(Text("Market context", "マーケットコンテキスト"), bench.profile.market_context)
