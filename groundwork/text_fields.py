"""Messages in pydantic models, which would otherwise keep only their English."""

from collections.abc import Iterator, Mapping
from typing import Annotated, Any

from pydantic import BaseModel, ValidatorFunctionWrapHandler, WrapValidator

from groundwork.messages import Message

_MAY_HOLD_MESSAGES = (Message, dict, list, tuple)


def _kept(value: Any, check: ValidatorFunctionWrapHandler) -> Any:
    checked = check(value)
    return value if isinstance(value, Message) else checked


Text = Annotated[str, WrapValidator(_kept)]
"""A field that holds a message of ours, or somebody's own words. Either is a string in JSON."""


def messages_in(value: object) -> Iterator[Message]:
    """In containers, and in the models that a list or a tuple holds."""
    if isinstance(value, Message):
        yield value
    elif isinstance(value, dict):
        # Every fact's fields pass here, and most hold no message, so those get no call of their own.
        for each in value.values():
            if isinstance(each, _MAY_HOLD_MESSAGES):
                yield from messages_in(each)
    elif isinstance(value, list | tuple):
        for each in value:
            yield from messages_in(vars(each) if isinstance(each, BaseModel) else each)


def with_messages(value: Any, messages: Mapping[str, Message]) -> Any:
    """JSON data with each text that is one of `messages` made that message again."""
    if isinstance(value, str):
        return messages.get(value, value)
    if isinstance(value, dict):
        return {key: with_messages(each, messages) for key, each in value.items()}
    return [with_messages(each, messages) for each in value] if isinstance(value, list) else value
