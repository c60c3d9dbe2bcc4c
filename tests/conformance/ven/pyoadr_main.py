"""Runs pyoadr-ven under --launch, as its documentation shows, with one usage report."""

import os
import time
from datetime import UTC, datetime, timedelta
from pathlib import Path

from pyoadr_ven import OpenADRVenAgent

STEP = 5
POINT = {
    "r_id": "load",
    "report_type": "usage",
    "reading_type": "Direct Read",
    "units": "powerReal",
    "method_name": "load",
    "min_frequency": STEP,
    "max_frequency": STEP,
}
USAGE = {
    "report_name_metadata": "METADATA_TELEMETRY_USAGE",
    "report_interval_secs_default": 60,
    "telemetry_parameters": {"load": POINT},
}

ca, key, certificate = (Path(os.environ[f"SHIREI_{name}"]) for name in ("CA", "KEY", "CERT"))
# It never passes its vtn_ca_cert to `requests`.
os.environ["REQUESTS_CA_BUNDLE"] = str(ca)
(bundle := key.with_suffix(".pem")).write_bytes(key.read_bytes() + certificate.read_bytes())
agent = OpenADRVenAgent(
    ven_id=key.stem,
    vtn_id="SHIREI_VTN",
    vtn_address=os.environ["SHIREI_VTN_BASE"],
    client_pem_bundle=str(bundle),
    vtn_ca_cert=str(ca),
    opt_timeout_secs=0,
    report_parameters={"usage": USAGE},
)
agent.register(key.stem)
agent.poll_interval_secs = 1  # its constructor refuses less than 5 s, which would make a test long
agent.request_events()
measured = time.time() // STEP
while True:
    if measured < (now := time.time() // STEP):
        measured, end = now, datetime.fromtimestamp(now * STEP, UTC).replace(tzinfo=None)
        agent.add_telemetry_json("usage", {"load": 1000.0}, end - timedelta(seconds=STEP), end)
    agent.tick()
    time.sleep(0.1)
