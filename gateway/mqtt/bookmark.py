"""How far a feed has got, kept beside the journal so that a restarted gateway goes on from there."""

import json
import logging
import time

from gateway.journal import JournalReader
from groundwork.errors import ShireiError
from groundwork.files import write_whole

log = logging.getLogger(__name__)

_SAVE_EVERY_SECONDS = 30.0


class Bookmark:
    def __init__(self, reader: JournalReader, broker: str) -> None:
        """A broker that was never fed starts at the journal's present end, not with its old orders."""
        self._path, self._broker = reader.path.with_suffix(".mqtt.json"), broker
        self.seq = reader.last_seq()
        try:
            kept = json.loads(self._path.read_bytes())
            if kept["broker"] == broker:
                self.seq = min(self.seq, int(kept["seq"]))
        except FileNotFoundError:
            pass
        except (OSError, ValueError, LookupError, TypeError, ArithmeticError):
            log.warning("%s: cannot be read, so the whole journal is published again.", self._path)
            self.seq = 0
        self.save(self.seq)

    def is_stale(self, seq: int) -> bool:
        return seq != self.seq and time.monotonic() - self._saved_at > _SAVE_EVERY_SECONDS

    def save(self, seq: int) -> None:
        self.seq, self._saved_at = seq, time.monotonic()
        try:
            write_whole(self._path, json.dumps({"broker": self._broker, "seq": seq}))
        except ShireiError as error:  # an older bookmark costs only duplicates
            log.warning("%s", error)
