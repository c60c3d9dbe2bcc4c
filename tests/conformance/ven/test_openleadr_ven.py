"""The tester against somebody else's VEN, in real time."""

from contextlib import asynccontextmanager
from datetime import timedelta

import pytest

from conformance.runner import perform
from conformance.suite import Options
from conformance.ven.session import Session
from conformance.ven.suite import SUITE
from gateway.openadr.profile import LinkProfile

PASSES = [
    "dispatch.accept",
    "report.embedded-request",
    "report.once",
    "xml.schema",
    "opening.events",
    "ids.ven",
]
FAILS = {"refuse.target": 48, "refuse.signal": 48, "report.mandatory": 510}


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore")
def test_openleadrs_stock_ven_shows_its_real_faults_and_no_others(lab_certs):
    from openleadr import OpenADRClient

    async def opt_in(event):
        return "optIn"

    @asynccontextmanager
    async def stock_ven(run, url):
        files = lab_certs.credentials("ven-1")
        client = OpenADRClient(
            "stock",
            url,
            cert=str(files.certificate),
            key=str(files.key),
            ca_file=str(files.ca),
            show_fingerprint=False,
            disable_signature=True,
        )
        client.add_handler("on_event", opt_in)
        client.add_handler("on_update_event", opt_in)
        client.add_report(
            lambda: 1234.5,
            resource_id="meter",
            measurement="REAL_POWER",
            report_type="usage",
            sampling_rate=timedelta(seconds=5),
            report_duration=timedelta(hours=1),
        )
        await client.run()
        try:
            yield
        finally:
            await client.stop()

    session = Session(lab_certs, LinkProfile(poll_seconds=1), companion=stock_ven)
    result = perform(SUITE, session, Options(select=[*PASSES, *FAILS], timeout_multiplier=3)).result()
    found = {case.id: (case.verdict, [each.rule for each in case.findings]) for case in result.cases}
    assert found == {each: ("pass", []) for each in PASSES} | {
        each: ("fail", [rule]) for each, rule in FAILS.items()
    }
    assert "460 optIn" in result.case("refuse.signal").findings[0].actual
    assert result.stopped == ""
