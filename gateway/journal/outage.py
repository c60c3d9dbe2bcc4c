"""The journal's own record of a time when it could not be written."""

from pydantic import AwareDatetime

from gateway.journal.fact import Fact
from groundwork.messages import Message, msg
from groundwork.text_fields import Text


class WritingResumed(Fact):
    """It is written together with whatever waited in memory meanwhile."""

    kind = "writing_resumed"
    since: AwareDatetime
    cause: Text
    dropped: int = 0
    """The readings and messages for which memory had no room."""

    def describe(self) -> Message:
        seconds = (self.at - self.since).total_seconds()
        if not self.dropped:
            return msg(
                "The journal could not be written for {seconds:,.0f} s: {cause}",
                seconds=seconds,
                cause=self.cause,
            )
        return msg(
            "The journal could not be written for {seconds:,.0f} s: {cause}. "
            "{dropped:,} readings and messages were lost",
            seconds=seconds,
            cause=self.cause,
            dropped=self.dropped,
        )
