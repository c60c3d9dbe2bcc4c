"""Input beyond each limit, given to the real command under a cap on memory and CPU time."""

import contextlib
import gzip
import io
import socket
import sys
import zipfile

import pytest
import xlsxwriter

from gateway.openadr import messages as m
from shirei.cli.gateway_options import EXAMPLES
from tests.faults.processes import Command, serving
from tests.faults.traffic import calling, control_api
from tests.gateway.openadr.vtn.rig import CODEC, XML, metadata

MIB = 2**20
# macOS does not enforce a limit on memory.
CAPS = {"CPU": 5} | ({"DATA": 512 * MIB} if sys.platform == "linux" else {})
CONTRACT, METER = (EXAMPLES / f"settlement/dengen-2.{ending}" for ending in ("toml", "csv"))
HEADINGS = b"start,plan_kwh,actual_kwh\n"
LAUGHS = (
    b'<!DOCTYPE a [<!ENTITY a "aaaaaaaaaa">'
    + b"".join(b'<!ENTITY %c "%s">' % (letter + 1, b"&%c;" % letter * 10) for letter in b"abcdefghi")
    + b"]><a>&j;</a>"
)


def workbook(part, old, new):
    """A real workbook, with one of its parts altered."""
    saved, altered = io.BytesIO(), io.BytesIO()
    with xlsxwriter.Workbook(saved, {"in_memory": True}) as book:
        book.add_worksheet().write_row(0, 0, ["start", "plan_kwh", "actual_kwh"])
    with (
        zipfile.ZipFile(saved) as source,
        zipfile.ZipFile(altered, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as target,
    ):
        for name in source.namelist():
            with target.open(name, "w") as file:
                before, found, after = (
                    source.read(name).partition(old) if part in name else (source.read(name), b"", b"")
                )
                assert found or part not in name
                for piece in (before, *(new if found else ()), after):
                    file.write(piece)
    return altered.getvalue()


def scenario(more):
    return b'start = 2026-07-21T10:00:00\nend = "10:30"\n' + more


TOML = {
    "large": (lambda: b"#" * (8 * MIB + 1), "limit of 8 MiB"),
    "nested": (lambda: b"a = " + b"[" * 100_000, "nested too deeply"),
    "dotted": (lambda: b"a." * 200_000 + b"a = 1", "nested too deeply"),
    "dotted-table": (lambda: b"[" + b"a . " * 200_000 + b"a]", "nested too deeply"),
    "digits": (lambda: b"seed = " + b"9" * MIB, "not valid TOML"),
    "exponent": (lambda: b"seed = 1e" + b"9" * 30, "line 1: seed: the number is too large"),
    "quotes": (lambda: b"a = " + b'"\\' * 200_000, "not valid TOML"),
    "long-string": (lambda: b'a = """' + b"a" * (4 * MIB), "not valid TOML"),
}
FILES = {
    **{f"scenario-{name}": (("run", "FILE", "--out", "OUT"), *case) for name, case in TOML.items()},
    "contract": (("settle", "FILE", METER), *TOML["large"]),
    "profile": (("lint", METER, "--profile", "FILE"), *TOML["nested"]),
    "many-mistakes": (
        ("run", "FILE", "--out", "OUT"),
        lambda: scenario(b"".join(b"key%d = 1\n" % n for n in range(20_000))),
        "and 19990 more",
    ),
    "many-sites": (
        ("run", "FILE", "--out", "OUT"),
        lambda: scenario(
            b'[[resources]]\nname = "a"\n'
            b'aggregator.sites = [{ name = "s", count = 1_000_000_000, load_kw = 9, capacity_kw = 1 }]'
        ),
        "10000",
    ),
    "table-large": (("settle", CONTRACT, "FILE"), lambda: b"0" * (64 * MIB + 1), "limit of 64 MiB"),
    "table-rows": (("settle", CONTRACT, "FILE"), lambda: HEADINGS + b"1\n" * 1_100_001, "1,100,000 rows"),
    "table-cells": (("settle", CONTRACT, "FILE"), lambda: HEADINGS + b"," * 10_000_001, "10,000,000 cells"),
    "table-cell": (("settle", CONTRACT, "FILE"), lambda: HEADINGS + b"1" * MIB, "cell is too long"),
    "table-span": (
        ("settle", CONTRACT, "FILE"),
        lambda: HEADINGS + b"2026-07-21 10:00,1,1\n2099-07-21 10:00,1,1",
        "Is a year mistyped?",
    ),
    "workbook-unpacked": (
        ("settle", CONTRACT, "FILE"),
        lambda: workbook("sheet1", b"<sheetData>", [b" " * MIB] * 257),
        "limit of 256 MiB",
    ),
    "workbook-corner": (
        ("settle", CONTRACT, "FILE"),
        lambda: workbook("sheet1", b'r="C1"', [b'r="XFD1048576"']),
        "5,000,000 cells",
    ),
    "lint-large": (("lint", "FILE"), lambda: b" " * (4 * MIB + 1), "limit of 4 MiB"),
    "lint-nested": (("lint", "FILE"), lambda: b"<a>" * 100_000, "256 deep"),
    "lint-entities": (("lint", "FILE"), lambda: LAUGHS, "DOCTYPE"),
}


@pytest.mark.parametrize("name", FILES)
def test_a_file_beyond_a_limit_is_refused(tmp_path, name):
    arguments, content, says = FILES[name]
    places = {"FILE": tmp_path / "file", "OUT": tmp_path / "out"}
    places["FILE"].write_bytes(content())
    command = Command(*(places.get(word, word) for word in arguments), **CAPS)
    assert command.finish() == (1 if name in ("lint-nested", "lint-entities") else 2), command.said[:500]
    assert says in " ".join(command.said.split())
    assert len(command.said) < 5000
    places["FILE"].unlink()


async def test_requests_beyond_a_limit_are_refused_and_the_gateway_goes_on(lab_certs, tmp_path):
    poll = CODEC.encode(m.Poll(ven_id="ven-1"))
    packed = {**XML, "Content-Encoding": "gzip"}
    bomb = gzip.compress(bytes(8 * MIB), 6) * 80  # 640 MiB
    unknown = b"".join(b'a%d="" ' % n for n in range(3000))
    with serving(lab_certs, tmp_path, **CAPS) as gateway:
        async with calling(gateway.url, lab_certs, "ven-1") as ven, control_api(tmp_path) as api:
            await ven.register()
            for body, headers, status, says in (
                (poll.ljust(MIB), XML, 200, b"oadrResponse"),
                (poll.ljust(MIB + 1), XML, 413, b"1,048,576"),
                (bomb, packed, 413, b"1,048,576"),
                (b"<a>" * 100_000, XML, 406, b"256 deep"),
                (LAUGHS, XML, 406, b"DOCTYPE"),
                (poll.replace(b"<ei:venID", b"<ei:venID " + unknown), XML, 406, b"not allowed"),
                (poll, {**XML, "X-Long": "a" * 10_000}, 400, b"8190"),
            ):
                reply = await ven.post("OadrPoll", io.BytesIO(body), headers)
                assert (reply.status, says in reply.body) == (status, True), reply.body[:300]
            points = metadata(
                *(
                    m.ReportDescription(r_id=str(n), report_type="usage", reading_type="Net")
                    for n in range(2001)
                )
            )
            refusal = await ven.send(m.RegisterReport(request_id="c", reports=(points,), ven_id="ven-1"))
            assert "more than 2,000 points" in refusal.response.description

            for body, headers, status in (
                (b" " * (MIB + 1), {}, 413),
                (bomb, {"Content-Encoding": "gzip"}, 413),
                (b"[" * 500_000, {}, 400),
                (b'{"minutes": %s}' % (b"9" * 500_000), {}, 400),
                (b'{"to": "ven-1", "start": "2026-07-21T10:00", "minutes": 5, "kw": 1e999999999}', {}, 422),
            ):
                async with api.post("/api/dispatches", data=io.BytesIO(body), headers=headers) as response:
                    assert response.status == status, (body[:20], await response.text())
            assert (await ven.poll()).response.ok
            assert (await api.get("/healthz")).status == 200
    assert gateway.status == 0


def test_modbus_frames_and_connections_beyond_their_limits_are_dropped():
    read = bytes.fromhex("000100000006ff0400000002")
    plant = Command("emulate", "generator", "--plain", "--port", 0, **CAPS)
    with contextlib.ExitStack() as held:
        held.callback(plant.finish)
        held.callback(plant.terminate)
        port = int(plant.wait_for(r"127\.0\.0\.1:(\d+)\D")[1])

        def connect(frame):
            link = held.enter_context(socket.create_connection(("127.0.0.1", port), timeout=60))
            link.sendall(frame)
            return link

        def reply(link):
            with contextlib.suppress(ConnectionResetError):
                return link.recv(300)
            return b""

        assert reply(connect(bytes.fromhex("00010000ffff") + bytes(1000))) == b""
        links = [connect(read)]
        for _ in range(32):
            assert reply(links[-1])[:2] == read[:2]
            links.append(connect(read))
        assert [reply(links[0]), reply(links[-1])[:2]] == [b"", read[:2]]
