import contextlib
from datetime import datetime, timedelta
from decimal import Decimal

import aiohttp
import pytest

from gateway.clock import RealClock
from gateway.journal import Journal
from groundwork.errors import ShireiError
from groundwork.instants import JST
from groundwork.messages import msg
from market.terms import Terms
from shirei.console.server import open_control
from shirei.lab.lab import Lab
from shirei.lab.resources import Action, ResourceStatus


class Links:
    """Stands in for the links, which the API knows only by their statuses."""

    def __init__(self):
        self.all = [
            ResourceStatus("ven-1", "openadr", "up"),
            ResourceStatus("工場Ａ", "openadr", "waiting"),
            ResourceStatus("plant-1", "line", "degraded", detail="route B is down"),
            ResourceStatus("plant-1", "trip", "up"),
        ]

    def statuses(self):
        return self.all

    def takes_orders_for(self, resource):
        return any(each.name == resource and each.link == "openadr" for each in self.all)


class Api:
    def __init__(self, lab, links, control, session):
        self.lab, self.links, self.control, self.session = lab, links, control, session
        self.token = {"Authorization": f"Bearer {control.token}"}
        start = (datetime.now(JST) + timedelta(hours=1)).replace(second=0, microsecond=0)
        self.order = {"to": "ven-1", "start": start.isoformat(), "minutes": 30, "kw": 1500}

    async def __call__(self, method, path, body=None, headers=None, **options):
        """The status, and the body as JSON where it is JSON."""
        headers = {name: value for name, value in (self.token | (headers or {})).items() if value is not None}
        async with self.session.request(method, path, json=body, headers=headers, **options) as response:
            self.headers = response.headers
            is_json = response.content_type == "application/json"
            return response.status, await (response.json() if is_json else response.text())

    async def get(self, path, **query):
        status, body = await self("GET", path, params=query)
        assert status == 200, body
        return body


@pytest.fixture
def open_api(tmp_path):
    async def send_setpoint(kw, by):
        if kw == Decimal(13):
            raise ShireiError("The plant did not answer.")
        return f"Sent {kw} kW for {by}."

    @contextlib.asynccontextmanager
    async def opened(**options):
        clock, links = RealClock(), Links()
        async with Journal(tmp_path / "journal.sqlite", clock) as journal:
            lab = Lab(journal, clock, Terms(max_kw=10_000))
            lab.attach(links)
            lab.offer("plant-1", Action("setpoint", msg("Send a setpoint"), send_setpoint, "required"))
            async with open_control(lab, **options) as control, aiohttp.ClientSession(control.url) as session:
                yield Api(lab, links, control, session)

    return opened


@pytest.fixture
async def api(open_api):
    async with open_api(port=0) as opened:
        yield opened
