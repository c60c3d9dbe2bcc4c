"""The journal's own record of a time when it could not be written."""

from pydantic import AwareDatetime

from gateway.journal.fact import Fact


class WritingResumed(Fact):
    """It is written together with whatever waited in memory meanwhile."""

    kind = "writing_resumed"
    since: AwareDatetime
    cause: str
    dropped: int = 0
    """The readings and messages for which memory had no room."""

    def describe(self) -> tuple[str, str]:
        seconds = f"{(self.at - self.since).total_seconds():,.0f}"
        en, ja = (
            f"The journal could not be written for {seconds} s: {self.cause}",
            f"ジャーナルに {seconds} 秒間書き込めませんでした: {self.cause}",
        )
        if not self.dropped:
            return en, ja
        return (
            f"{en}. {self.dropped:,} readings and messages were lost",
            f"{ja}。計測値と電文 {self.dropped:,} 件が失われました",
        )
