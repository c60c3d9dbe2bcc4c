"""Both ends joined in memory, with a clock that a test moves."""

import tomllib
from datetime import UTC, datetime, timedelta

from gateway.iec61850.association import Association
from gateway.iec61850.errors import Cause, ControlRefused
from gateway.iec61850.ied import Association as Served
from gateway.iec61850.ied import Ied
from gateway.iec61850.objects import ObjectMap
from gateway.iec61850.operating import Operator
from gateway.iec61850.reading import Reader
from gateway.points import LinkDown, Peer

START = datetime(2026, 7, 21, 1, tzinfo=UTC)


class Map(ObjectMap):
    def is_written(self, name):
        return name.startswith("set_")


def map_of(control="direct-enhanced"):
    return Map.model_validate(
        tomllib.loads(f"""
        reports = ["LLN0.BR.first", "LLN0.BR.second", "LLN0.RP.plain"]
        [points]
        kw = {{ object = "MMXU1.TotW", type = "MV", scale = 1000 }}
        closed = {{ object = "XCBR1.Pos", type = "DPC", device = "BAY" }}
        kwh = {{ object = "MMTR1.SupWh", type = "BCR", scale = 0.001 }}
        set_kw = {{ object = "GGIO1.AnOut1", type = "APC", control = "{control}" }}
        set_order = {{ object = ["GGIO1.SPCSO1", "GGIO1.SPCSO2"], type = "SPC", control = "{control}" }}
        set_number = {{ object = "GGIO1.Seq", type = "ING", unsigned = true }}
        """)
    )


class Plant:
    def __init__(self, control="direct-enhanced"):
        self.map, self.now, self.taken = map_of(control), START, []
        self.values = {"kw": 53_000, "closed": 1, "kwh": 0}
        self.ied = Ied(self.map, self, START)

    def read(self):
        return self.values

    def write(self, values, peer):
        if values.get("set_kw", 0) > 100_000:
            raise ControlRefused(Cause.INVALID_POSITION)
        self.taken.append(values)

    def wait(self, seconds):
        """Its meter counts the seconds."""
        end = self.now + timedelta(seconds=seconds)
        while self.ied.deadline and self.ied.deadline <= end:
            self.now = self.ied.deadline
            self.values["kwh"] = (self.now - START).total_seconds()
            self.ied.tick(self.now)
        self.now = end


class Wire:
    """One connection. `up` and `down` may change what passes."""

    def __init__(self, plant, *, may_write=True, up=bytes, down=bytes):
        self.plant, self.up, self.down = plant, up, down
        self.client, self.server = Association(), Served(plant.ied, Peer("", may_write))
        self.reader, self.operator = Reader(self.client, plant.map), Operator(self.client, plant.map)
        self.run(self.client.open(plant.map.address))

    def carry(self):
        self.server.receive(self.up(self.client.frames.take()))
        while data := self.server.outgoing(self.plant.now):
            self.client.receive(self.down(data))

    def run(self, steps):
        try:
            while True:
                wait = next(steps)
                self.carry()
                if not wait.done() and wait.at_most_seconds is None:
                    raise LinkDown("no answer")
        except StopIteration as finished:
            return finished.value

    def write(self, **values):
        self.run(self.operator.write(values, self.plant.now))
