"""Drives a plant with libiec61850's client. The library is GPL, so this runs as a process of its own.

    centre.py PORT CERTIFICATE KEY CA RESULT

It writes what it saw to RESULT, as JSON.
"""

import json
import os
import queue
import sys
import time
from pathlib import Path

import pyiec61850.pyiec61850 as iec
from pyiec61850.mms.tls import TLSConfig, create_tls_configuration

port, certificate, key, ca, result = sys.argv[1:]
secure = create_tls_configuration(TLSConfig(own_cert=certificate, own_key=key, ca_certs=[ca]))
link, reports, kept = iec.IedConnection_createWithTlsSupport(secure), queue.Queue(), {}


def checked(returned):
    *value, error = returned if isinstance(returned, list | tuple) else [returned]
    assert error == 0, error
    return value[0] if value else None


def connect():
    checked(iec.IedConnection_connect(link, "127.0.0.1", int(port)))


def texts(linked):
    while linked := iec.LinkedList_getNext(linked):
        yield iec.toCharP(iec.LinkedList_getData(linked))


def read_kw(name):
    return checked(iec.IedConnection_readFloatValue(link, f"PLANT1OTM/{name}", iec.IEC61850_FC_MX))


def operate(name, value, *, select=True, test=False):
    """True, or else the AddCause."""
    control = iec.ControlObjectClient_create(f"PLANT1OTM/{name}", link)
    iec.ControlObjectClient_setTestMode(control, test)
    model = iec.ControlObjectClient_getControlModel(control)
    if select and model == 2:
        assert iec.ControlObjectClient_select(control)
    if select and model == 4:
        assert iec.ControlObjectClient_selectWithValue(control, value)
    done = iec.ControlObjectClient_operate(control, value, 0)
    cause = iec.ControlObjectClient_getLastApplError(control).addCause
    iec.ControlObjectClient_destroy(control)
    return done or cause


class Heard(iec.RCBHandler):
    def trigger(self):
        report = self._client_report
        output = iec.MmsValue_getElement(iec.ClientReport_getDataSetValues(report), 0)
        value, quality, stamp = (iec.MmsValue_getElement(output, place) for place in range(3))
        entry = iec.ClientReport_getEntryId(report)
        reports.put(
            {
                "kw": iec.MmsValue_toFloat(iec.MmsValue_getElement(value, 0)),
                "quality": iec.MmsValue_getBitStringAsInteger(quality),
                "measured_ms": iec.MmsValue_getUtcTimeInMs(stamp),
                "ms": iec.ClientReport_getTimestamp(report),
                "entry": entry and [iec.MmsValue_getOctetStringOctet(entry, place) for place in range(8)],
            }
        )


def subscribe(name, after=None):
    name = f"PLANT1OTM/{name}"
    block = checked(iec.IedConnection_getRCBValues(link, name, iec.ClientReportControlBlock_create(name)))
    if name not in kept:  # a handler outlives a connection
        heard, subscriber = Heard(), iec.RCBSubscriber()
        subscriber.setIedConnection(link)
        subscriber.setRcbReference(name)
        subscriber.setRcbRptId(iec.ClientReportControlBlock_getRptId(block))
        subscriber.setEventHandler(heard)
        subscriber.subscribe()
        kept[name] = heard, subscriber
    iec.ClientReportControlBlock_setTrgOps(block, iec.TRG_OPT_INTEGRITY)
    iec.ClientReportControlBlock_setIntgPd(block, 200)
    iec.ClientReportControlBlock_setRptEna(block, True)
    elements = iec.RCB_ELEMENT_TRG_OPS | iec.RCB_ELEMENT_INTG_PD | iec.RCB_ELEMENT_RPT_ENA
    if after:
        entry = iec.MmsValue_newOctetString(8, 8)
        for place, octet in enumerate(after):
            iec.MmsValue_setOctetStringOctet(entry, place, octet)
        iec.ClientReportControlBlock_setEntryId(block, entry)
        elements |= iec.RCB_ELEMENT_ENTRY_ID
    checked(iec.IedConnection_setRCBValues(link, block, elements, True))


def hang_up():
    iec.IedConnection_close(link)
    while not reports.empty():
        reports.get()


connect()
seen = {
    "devices": list(texts(checked(iec.IedConnection_getLogicalDeviceList(link)))),
    "nodes": sorted(texts(checked(iec.IedConnection_getLogicalDeviceDirectory(link, "PLANT1OTM")))),
    "before_kw": read_kw("MMXU1.TotW.mag.f"),
    "setpoint": operate("GGIO1.AnOut1", iec.MmsValue_newFloat(62_000)),
    "too_high": operate("GGIO1.AnOut1", iec.MmsValue_newFloat(162_000)),
    "test": operate("GGIO1.AnOut1", iec.MmsValue_newFloat(70_000), test=True),
    "not_selected": operate("GGIO2.ISCSO1", iec.MmsValue_newIntegerFromInt32(3), select=False),
    "selected": operate("GGIO2.ISCSO1", iec.MmsValue_newIntegerFromInt32(3)),
    "echo_kw": read_kw("GGIO1.AnOut1.mxVal.f"),
}
subscribe("LLN0.RP.urcb")
while (report := reports.get(timeout=60))["kw"] == seen["before_kw"]:
    pass
seen["moved"] = report
seen["plan"] = operate("GGIO1.SPCSO3", iec.MmsValue_newBoolean(True))
seen["echo_after_plan_kw"] = read_kw("GGIO1.AnOut1.mxVal.f")
checked(iec.IedConnection_release(link))
hang_up()

connect()
subscribe("LLN0.BR.brcb")
buffered = [reports.get(timeout=60) for _ in range(2)]
hang_up()
time.sleep(1)
seen["back_ms"] = 1000 * time.time()
connect()
subscribe("LLN0.BR.brcb", after=buffered[-1]["entry"])
while buffered[-1]["ms"] < seen["back_ms"]:
    buffered.append(reports.get(timeout=60))
seen["buffered"] = buffered
Path(result).write_text(json.dumps(seen), encoding="utf-8")
os._exit(0)  # the library's threads would call into an interpreter that is ending
