"""What a reader or a calculation assumed or left out."""

from typing import Any, Self

from groundwork.messages import Message, join, msg


class Remark(Message):
    """A message that may be a warning. To JSON and the Python API it is its English text."""

    warning: bool

    def __new__(cls, text: str, warning: bool = False) -> Self:
        message = text if isinstance(text, Message) else join("", [text])
        remark = super().__new__(cls, message.key, message.values)
        remark.warning = warning
        return remark

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (Message(self.key, self.values), self.warning)

    @classmethod
    def at(cls, place: str, text: str, *, warning: bool = False) -> Self:
        """About a file, or a sheet, row or column of one."""
        return cls(placed(place, text), warning)

    @classmethod
    def of(cls, note: str) -> Self:
        """From any text, such as one of `SlotValues.notes`, which a caller may have written."""
        return note if isinstance(note, cls) else cls(note)


def placed(place: str, text: str) -> Message:
    return msg("{place}: {text}", place=place, text=text)
