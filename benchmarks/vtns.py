"""The two VTNs behind one face, each in its own process."""

import asyncio
import contextlib
import re
import sys
from abc import ABC, abstractmethod
from collections.abc import AsyncIterator, Sequence
from datetime import UTC, datetime, timedelta
from decimal import Decimal
from pathlib import Path
from typing import Literal

from benchmarks.measure import WorkNotDone, until
from benchmarks.openleadr_vtn import openleadr_vtn
from benchmarks.processes import Child, child
from benchmarks.ven import Ven, a_few_at_once
from certs.folder import CertFolder
from gateway.facts import Reading
from gateway.journal import JournalReader
from gateway.orders import OrderAnswered
from shirei.console.client import ControlClient

SHIREI = (sys.executable, "-m", "shirei")
# A few VENs at full speed are far over the default rate. It is still checked on every request.
UNTHROTTLED = "[limits]\nrequests_per_second = 1_000_000\n"
Counted = Literal["readings", "answers"]


def enrolled(path: Path, names: Sequence[str]) -> CertFolder:
    certs = CertFolder.create(path, quick=True)
    for name in names:
        certs.issue(name)
    return certs


def ven_names(count: int) -> list[str]:
    return [f"ven-{number}" for number in range(count)]


class Vtn(ABC):
    def __init__(self, pid: int, port: int, certs: CertFolder) -> None:
        self.pid, self.port, self.certs = pid, port, certs
        self.vens: list[Ven] = []

    async def register(self, names: Sequence[str]) -> None:
        async def join(name: str) -> None:
            self.vens.append(await Ven.registered(name, self.certs, self.port))

        await a_few_at_once(join, names)

    def hang_up(self) -> None:
        while self.vens:
            self.vens.pop().close()

    @abstractmethod
    async def order(self) -> None:
        """Order 1,000 kW for half an hour from every VEN."""

    @abstractmethod
    async def cancel(self) -> None:
        """Cancel the last order to every VEN."""

    @abstractmethod
    async def count(self, what: Counted) -> int:
        """How many it has taken in so far."""

    def _addressees(self) -> tuple[list[str], datetime]:
        return [ven.name for ven in self.vens], datetime.now(UTC).replace(microsecond=0) + timedelta(hours=4)


class Openleadr(Vtn):
    def __init__(self, process: Child, port: int, certs: CertFolder) -> None:
        super().__init__(process.pid, port, certs)
        self._process = process

    async def order(self) -> None:
        await self._process.call("order", *self._addressees())

    async def cancel(self) -> None:
        await self._process.call("cancel")

    async def count(self, what: Counted) -> int:
        return int(await self._process.call("count", what))


class Gateway(Vtn):
    def __init__(self, pid: int, port: int, certs: CertFolder, data: Path) -> None:
        super().__init__(pid, port, certs)
        self.control, self._journal = ControlClient(data), data / "journal.sqlite"
        self._orders: list[str] = []

    def reader(self) -> JournalReader:
        """It sees only what is durable."""
        return JournalReader(self._journal)

    async def until_up(self, name: str) -> None:
        def is_up() -> bool:
            resources = self.control.request("GET", "/api/resources")["resources"]
            return any(each["name"] == name and each["health"] == "up" for each in resources)

        await until(f"The link to {name}", is_up)

    async def order(self) -> None:
        issued = await asyncio.to_thread(self.control.issue, *self._addressees(), 30, Decimal(1000))
        self._orders = [order["id"] for order in issued]

    async def cancel(self) -> None:
        for order_id in self._orders:
            await asyncio.to_thread(self.control.cancel, order_id)

    async def count(self, what: Counted) -> int:
        with self.reader() as reader:
            if what == "answers":
                return sum(fact.answer == "accepted" for fact in reader.facts(OrderAnswered))
            return sum(fact.value is not None for fact in reader.facts(Reading))


@contextlib.asynccontextmanager
async def openleadr(certs: CertFolder) -> AsyncIterator[Openleadr]:
    async with child(openleadr_vtn, certs.path) as process:
        with contextlib.ExitStack() as stack:
            vtn = Openleadr(process, await process.call("port"), certs)
            stack.callback(vtn.hang_up)
            yield vtn


@contextlib.asynccontextmanager
async def gateway(
    folder: Path, certs: CertFolder, profile: str = "", resources: str = ""
) -> AsyncIterator[Gateway]:
    """`shirei serve`, with a profile and resources given as TOML."""
    data = folder / "data"
    command = [*SHIREI, "serve", f"--data={data}", f"--certs={certs.path}", "--port=0"]
    for option, text in (("profile", profile), ("resources", resources)):
        if text:
            (path := folder / f"{option}.toml").write_text(text, encoding="utf-8")
            command.append(f"--{option}={path}")
    if resources:
        command.append("--confirm-real-devices")
    log = folder / "serve.log"
    with log.open("wb") as output:
        process = await asyncio.create_subprocess_exec(*command, stdout=output, stderr=output)

    def listening() -> re.Match[str] | None:
        if process.returncode is not None:
            raise WorkNotDone(f"shirei serve ended: {log.read_text(encoding='utf-8')}")
        return re.search(r"VTN: +https://[\d.]+:(\d+)/", log.read_text(encoding="utf-8"))

    try:
        found = await until("The VTN's address", listening)
        with contextlib.ExitStack() as stack:
            vtn = Gateway(process.pid, int(found[1]), certs, data)
            stack.callback(vtn.hang_up)
            yield vtn
    finally:
        if process.returncode is None:
            process.terminate()
        await process.wait()
