"""Runs pyoadr-ven as its documentation shows, with one usage report. It needs pyoadr-ven's own Python.

usage: pyoadr_main.py CERT_DIR NAME ADDRESS VTN_ID
"""

import os
import sys
import tempfile
import time
from pathlib import Path

from pyoadr_ven import OpenADRVenAgent

folder, name, address, vtn_id = Path(sys.argv[1]), *sys.argv[2:]
# It never passes its vtn_ca_cert to `requests`.
os.environ["REQUESTS_CA_BUNDLE"] = str(folder / "ca.crt")
POINT = {
    "r_id": "load",
    "report_type": "usage",
    "reading_type": "Direct Read",
    "units": "powerReal",
    "method_name": "load",
    "min_frequency": 5,
    "max_frequency": 60,
}
USAGE = {
    "report_name_metadata": "METADATA_TELEMETRY_USAGE",
    "report_interval_secs_default": 60,
    "telemetry_parameters": {"load": POINT},
}

with tempfile.TemporaryDirectory(dir=folder) as scratch:
    bundle = Path(scratch) / "bundle.pem"
    bundle.write_bytes(b"".join((folder / f"{name}.{kind}").read_bytes() for kind in ("key", "crt")))
    agent = OpenADRVenAgent(
        ven_id=name,
        vtn_id=vtn_id,
        vtn_address=address,
        client_pem_bundle=str(bundle),
        vtn_ca_cert=str(folder / "ca.crt"),
        opt_timeout_secs=0,
        report_parameters={"usage": USAGE},
    )
    agent.register(name)
    agent.poll_interval_secs = 1  # its constructor refuses less than 5 s, which would make a test long
    agent.request_events()
    ends = time.monotonic() + 1800
    while time.monotonic() < ends:
        agent.tick()
        time.sleep(0.1)
