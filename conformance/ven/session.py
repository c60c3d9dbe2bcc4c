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
from certs.pkcs12 import PASSWORD
from certs.tls import Credentials
from conformance.launch.process import Launched
from conformance.runner import Run
from conformance.trial import DeviceLost, Unjudged
from conformance.ven.bench import Bench
from conformance.ven.restarts import Restarts
from conformance.ven.vtn import TesterVtn
from gateway.openadr.profile import SERVICE_ROOT, LinkProfile
from groundwork.errors import InputError
from groundwork.messages import Message, join, listed, msg, msg_in

VenLauncher = Callable[[Run[Bench], str], AbstractAsyncContextManager[object]]
"""Runs a VEN against the given address for as long as the test lasts."""

EVERY_ADDRESS = ("0.0.0.0", "::", "")
WAIT_SECONDS = 240
_RESOURCE = msg("Resource")


@dataclass(frozen=True, slots=True)
class Launch:
    """A command that runs the VEN."""

    words: list[str]
    log: Path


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
    launch: Launch | None = None

    async def __call__(self, run: Run[Bench]) -> None:
        if self.ven is not None and self.ven not in self.folder.enrolment:
            raise InputError(
                msg("--ven: {name} is not enrolled in {folder}.", name=self.ven, folder=self.folder.path)
            )
        # The halves of a resumed run must be of one VEN.
        before = {each.name: each.value for each in run.earlier.result.details} if run.earlier else {}
        if (only := before.get(_RESOURCE, self.ven)) != (self.ven or only):
            raise InputError(
                msg("--resume: the earlier run tested {name}, not {ven}.", name=only, ven=self.ven)
            )
        vtn = TesterVtn(self.folder, self.profile, run.clock, run.wire, run.say, only)
        async with contextlib.AsyncExitStack() as stack:
            scratch = stack.enter_context(tempfile.TemporaryDirectory(prefix="shirei-"))
            bench = Bench(run, vtn, self.kw, Path(scratch))
            port = await stack.enter_async_context(vtn.listener.open(self.host, self.port))
            url = self._origin(port) + self.profile.base_path
            run.describe(msg("Tester's address"), url)
            if self.companion:
                await stack.enter_async_context(self.companion(run, url))
            else:
                run.say(self._instructions(url, only))
            if self.launch:
                values = self._for_the_command(url, port, only)
                bench.process = Launched(self.launch.words, self.launch.log, values, bench.record.changed)
                stack.callback(bench.process.stop)
                if not run.earlier:
                    bench.process.clear_log()
                bench.process.start()
            await self._test(run, bench)

    async def _test(self, run: Run[Bench], bench: Bench) -> None:
        vtn, restarts = bench.vtn, Restarts(bench, self.wait_seconds)
        try:
            await self._first_contact(bench)
            run.say(msg("Testing {resource}.", resource=bench.record.resource))
            await restarts.first_start()
        except Unjudged as lost:
            run.stop(lost.reason)
        except BaseException:
            if vtn.handshake is None:
                gave_up = msg("The wait for a VEN was interrupted.")
                run.stop(vtn.diagnosis.explained(gave_up))
            raise
        finally:
            _describe(run, bench)
        await run.execute(bench, restarts.before_case, restarts)
        if not run.stopped:
            await restarts.after_last_case()
            if bench.process and not run.options.select:
                run.upkeep.observations += 1
        if bench.link.left_cases_out:
            run.stop(bench.link.out_of_time)

    async def _first_contact(self, bench: Bench) -> None:
        vtn, link, seconds = bench.vtn, bench.link, self.wait_seconds or WAIT_SECONDS
        await bench.record.until(lambda: vtn.handshake or link.why_down(), link.after(seconds))
        if vtn.handshake:
            link.ven_came(wait_counts=self.wait_seconds is None)
            return
        nobody = link.why_down() or msg("No VEN got through in {seconds:g} s.", seconds=seconds)
        reason = vtn.diagnosis.explained(nobody)
        if bench.process and (output := bench.process.last_output()):
            reason = join("\n", [reason, msg("The end of {path}:", path=bench.process.log), output])
        raise DeviceLost(reason)

    def _origin(self, port: int) -> str:
        host = self.folder.centre_hosts()[-1] if self.host in EVERY_ADDRESS else self.host
        return f"https://{f'[{host}]' if ':' in host else host}:{port}"

    def _for_the_command(self, url: str, port: int, only: str | None) -> dict[str, str]:
        values = {
            "vtn_url": url,
            "vtn_base": url.removesuffix(SERVICE_ROOT),
            "vtn_port": str(port),
            "ca": str(self.folder.ca.absolute()),
        }
        names = [only] if only else self.folder.enrolment.names()
        if (
            len(names) == 1
            and (files := Credentials.named(self.folder.path.absolute(), names[0])).key.exists()
        ):
            values |= {"cert": str(files.certificate), "key": str(files.key)}
        return values

    def _instructions(self, url: str, only: str | None) -> Message:
        folder = self.folder
        names = [only] if only else folder.enrolment.names()
        name = names[0] if len(names) == 1 else "NAME"
        files = msg("{path}.crt and {name}.key", path=folder.path / name, name=name)
        if not names:
            files = msg(
                "{files} (make them with `shirei certs issue {folder} NAME`)", files=files, folder=folder.path
            )
        elif len(names) > 1:
            files = msg(
                "{files} (NAME is {names})", files=files, names=listed(names[:5] + ["..."] * (len(names) > 5))
            )
        elif not Credentials.named(folder.path, name).key.exists():
            files = msg("its own, which is enrolled as {name}", name=name)
        lines = [
            msg(
                "Waiting up to {seconds:g} s for a VEN. Give it:\n"
                "  address         {base}  (most VENs add the path themselves)\n"
                "  with the path   {url}\n"
                "  market context  {context}\n"
                "  CA to trust     {ca}\n"
                "  certificate     {files}",
                seconds=self.wait_seconds or WAIT_SECONDS,
                base=url.removesuffix(SERVICE_ROOT),
                url=url,
                ca=folder.ca,
                files=files,
                context=self.profile.market_context,
            )
        ]
        if any(folder.pkcs12(each).exists() for each in names[:5]):
            lines.append(
                "  "
                + msg(
                    "Java or .NET    {file}, and {trust} as Java's trust store "
                    "(default password: {password})",
                    file=folder.pkcs12(name),
                    trust=folder.pkcs12("ca").name,
                    password=PASSWORD,
                )
            )
        if not self.wait_seconds and not self.launch:
            lines.append(
                msg("The wait comes out of the run's time. If the VEN is not ready, give --wait-seconds.")
            )
        warning = msg(
            "The test sends events of {kw:f} kW, and some start at once: keep the VEN from real loads.",
            kw=self.kw,
        )
        return join("\n", [*lines, warning])


def _describe(run: Run[Bench], bench: Bench) -> None:
    script, handshake = bench.script, bench.vtn.handshake
    if handshake is None:
        return
    key = key_name(x509.load_der_x509_certificate(handshake.certificate))
    run.describe(_RESOURCE, bench.record.resource)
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
