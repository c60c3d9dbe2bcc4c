"""A 100 MW plant on libiec61850's server. The library is GPL, so this runs as a process of its own.

    plant.py PORT CONTROL_MODEL FAULT [CERTIFICATE KEY CA]

It has only some of the default model's objects. It prints "ready", and ends when its input does.
"""

import os
import sys
import threading
import time

import pyiec61850.pyiec61850 as iec
from pyiec61850.mms.tls import TLSConfig, create_tls_configuration

LOW_KW, HIGH_KW, KW_PER_SECOND = 40_000.0, 100_000.0, 20_000.0
INVALID_POSITION = 4
port, control_model, fault, *tls = sys.argv[1:]

model = iec.IedModel_create("PLANT1")
device = iec.LogicalDevice_create("OTM", model)
lln0, ggio, mmxu = (iec.LogicalNode_create(name, device) for name in ("LLN0", "GGIO1", "MMXU1"))
setpoint = iec.CDC_APC_create("AnOut1", iec.toModelNode(ggio), 0, int(control_model), False)
for name, node in (("AnIn1", ggio), ("AnIn2", ggio), ("TotW", mmxu)):
    iec.CDC_MV_create(name, iec.toModelNode(node), 0, False)
iec.CDC_SPS_create("Ind1", iec.toModelNode(ggio), 0)
data_set = iec.DataSet_create("Measured", lln0)
for member in ("GGIO1$ST$Ind1", "MMXU1$MX$TotW$q", "MMXU1$MX$TotW$mag$f"):
    iec.DataSetEntry_create(data_set, member, -1, None)
iec.ReportControlBlock_create("brcb", lln0, "plant", True, "Measured", 1, 24, 0, 0, 0)

if tls:
    secure = create_tls_configuration(TLSConfig(own_cert=tls[0], own_key=tls[1], ca_certs=[tls[2]]))
    server = iec.IedServer_createWithTlsSupport(model, secure)
else:
    server = iec.IedServer_create(model)
iec.IedServer_setLocalIpAddress(server, "127.0.0.1")
wanted_kw = output_kw = 53_000.0


def attribute(name):
    return iec.toDataAttribute(iec.IedModel_getModelNodeByObjectReference(model, f"PLANT1OTM/{name}"))


def show(name, kw):
    iec.IedServer_updateFloatAttributeValue(server, attribute(name), kw)


def kw_in(handler):
    return iec.MmsValue_toFloat(iec.MmsValue_getElement(handler._libiec61850_mms_value, 0))


class Check(iec.CheckHandlerForPython):
    def trigger(self):
        # A selection with normal security has no value yet.
        if self._libiec61850_mms_value is None or LOW_KW <= kw_in(self) <= HIGH_KW or fault == "fails-late":
            self._libiec61850_check_handler_result = iec.CONTROL_ACCEPTED
        else:
            iec.ControlAction_setAddCause(self._libiec61850_control_action, INVALID_POSITION)
            self._libiec61850_check_handler_result = iec.CONTROL_VALUE_INVALID


class Operate(iec.ControlHandlerForPython):
    def trigger(self):
        global wanted_kw
        if not LOW_KW <= kw_in(self) <= HIGH_KW:
            iec.ControlAction_setAddCause(self._libiec61850_control_action, INVALID_POSITION)
            self._libiec61850_control_handler_result = iec.CONTROL_RESULT_FAILED
            return
        wanted_kw = kw_in(self)
        show("GGIO1.AnOut1.mxVal.f", wanted_kw / (10 if fault == "wrong-echo" else 1))
        self._libiec61850_control_handler_result = iec.CONTROL_RESULT_OK


check, operate, subscriber = Check(), Operate(), iec.ControlSubscriberForPython()
subscriber.setIedServer(server)
subscriber.setControlObject(setpoint)
subscriber.setCheckHandler(check)
subscriber.setControlHandler(operate)
subscriber.subscribe()
for name, kw in {
    "GGIO1.AnIn1.mag.f": LOW_KW,
    "GGIO1.AnIn2.mag.f": HIGH_KW,
    "MMXU1.TotW.mag.f": output_kw,
}.items():
    show(name, kw)
iec.IedServer_updateBooleanAttributeValue(server, attribute("GGIO1.Ind1.stVal"), True)
iec.IedServer_start(server, int(port))
assert iec.IedServer_isRunning(server)


def ramp():
    global output_kw
    while True:
        time.sleep(0.05)
        output_kw += max(-KW_PER_SECOND / 20, min(KW_PER_SECOND / 20, wanted_kw - output_kw))
        show("MMXU1.TotW.mag.f", output_kw)


threading.Thread(target=ramp, daemon=True).start()
print("ready", file=sys.stderr, flush=True)  # the library's own lines go to standard output
sys.stdin.read()
os._exit(0)  # the library's threads would call into an interpreter that is ending
