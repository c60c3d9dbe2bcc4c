import gzip
import json
import os
import re
import socket
import ssl
import stat
import tracemalloc

import aiohttp
import pytest

from certs.folder import CertFolder
from groundwork.errors import InputError, ShireiError
from shirei.console import server


async def test_every_described_route_but_the_health_check_needs_the_token(api):
    _, description = await api("GET", "/openapi.json", headers={"Authorization": None})
    statuses = {}
    for path, operations in description["paths"].items():
        for method in operations:
            for wrong in (None, "Bearer 違う", f"Basic {api.control.token}", "Bearer "):
                status, _ = await api(method, re.sub(r"\{\w+\}", "1", path), headers={"Authorization": wrong})
                statuses.setdefault(status, set()).add(path)
    assert statuses == {200: {"/healthz"}, 401: set(description["paths"]) - {"/healthz"}}
    assert {"/metrics", "/api/dispatches", "/api/events"} <= statuses[401]


async def test_the_description_resolves_and_matches_what_is_answered(api):
    description = await api.get("/openapi.json")
    schemas = description["components"]["schemas"]
    assert set(re.findall(r'"\$ref": "#/components/schemas/([^"]+)"', json.dumps(description))) == set(
        schemas
    )
    assert set(schemas["NewDispatch"]["required"]) == set(api.order)
    assert set(schemas["Dispatch"]["required"]) == set((await api("POST", "/api/dispatches", api.order))[1])


async def test_other_sites_cannot_use_it_even_with_the_token(api):
    for headers, error in [
        ({"Origin": "https://other.example"}, "other_origin"),
        ({"Origin": "null"}, "other_origin"),
        ({"Origin": "http://127.0.0.1:1"}, "other_origin"),
        ({"Host": "other.example", "Origin": "http://other.example"}, "wrong_host"),
        ({"Host": "127.0.0.1.other.example"}, "wrong_host"),
    ]:
        status, problem = await api("POST", "/api/dispatches", api.order, headers)
        assert (status, problem["error"]) == (403, error)
        assert "Access-Control-Allow-Origin" not in api.headers
    assert (await api("POST", "/api/dispatches", api.order, {"Origin": api.control.url}))[0] == 201
    assert (await api.get("/api/dispatches"))["total"] == 1


async def test_the_page_holds_no_token_and_is_served_only_when_asked_for(open_api):
    async with open_api(port=0) as api:
        status, page = await api("GET", "/", headers={"Authorization": None})
        assert status == 200
        assert api.control.token not in page
        assert "frame-ancestors 'none'" in api.headers["Content-Security-Policy"]
    async with open_api() as again:
        assert (again.control.page_url, (await again("GET", "/"))[0]) == (None, 404)
        assert again.control.token != api.control.token


@pytest.mark.skipif(os.name == "nt", reason="Windows has no file modes")
async def test_the_control_file_is_its_owners_alone(api):
    path = api.lab.folder / "control.json"
    assert stat.S_IMODE(path.stat().st_mode) == 0o600
    assert json.loads(path.read_bytes())["token"] == api.control.token


async def test_a_busy_port_is_named(open_api):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        with pytest.raises(ShireiError, match=f"cannot listen on 127.0.0.1 port {port}"):
            await open_api(port=port).__aenter__()


async def test_beyond_loopback_it_takes_tls_and_a_name(open_api, fresh_certs, tmp_path, monkeypatch):
    # Whatever address it asks for, the test gives it loopback.
    listen = server._listen
    monkeypatch.setattr(server, "_listen", lambda runner, _, *rest: listen(runner, "127.0.0.1", *rest))
    for certs in (None, fresh_certs):
        with pytest.raises(InputError, match="needs TLS"):
            await open_api(port=0, host="0.0.0.0", certs=certs).__aenter__()
    certs = CertFolder.create(tmp_path / "named", ["lab.example"], quick=True)
    async with open_api(port=0, host="0.0.0.0", certs=certs) as api, aiohttp.ClientSession() as browser:
        port = re.fullmatch(r"https://lab\.example:(\d+)/#token=.+", api.control.page_url)[1]
        headers, trusting = api.token | {"Host": "lab.example"}, ssl.create_default_context(cafile=certs.ca)
        async with browser.get(
            f"https://127.0.0.1:{port}/api/status", headers=headers, ssl=trusting
        ) as answer:
            assert answer.status == 200
        with pytest.raises(aiohttp.ClientError):
            await browser.get(f"http://127.0.0.1:{port}/healthz")
        assert (await api.get("/healthz"))["status"] == "ok"


async def test_a_compressed_body_is_not_inflated_past_the_limit(api):
    """aiohttp before 3.14.1 inflates 32 MiB or more at once, and only then looks at the size."""
    body, headers = gzip.compress(bytes(2**26)), {"Content-Encoding": "gzip"}
    tracemalloc.start()
    try:
        status, _ = await api("POST", "/api/dispatches", headers=headers, data=body)
        _, peak = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert (status in (400, 413), peak < 2**24) == (True, True), (status, peak)
