"""Messages in pydantic models, which would otherwise keep only their English."""

from collections.abc import Iterator, Mapping
from typing import Annotated, Any

from pydantic import ValidatorFunctionWrapHandler, WrapValidator

from groundwork.messages import Message


def _kept(value: Any, check: ValidatorFunctionWrapHandler) -> Any:
    checked = check(value)
    return value if isinstance(value, Message) else checked


Text = Annotated[str, WrapValidator(_kept)]
"""A field that holds a message of ours, or somebody's own words. Either is a string in JSON."""


def messages_in(value: object) -> Iterator[Message]:
    if isinstance(value, Message):
        yield value
    elif isinstance(value, dict | list | tuple):
        for each in value.values() if isinstance(value, dict) else value:
            yield from messages_in(each)
    elif hasattr(value, "__pydantic_fields__"):  # several times quicker than `isinstance` of a model
        yield from messages_in(vars(value))


def with_messages(value: Any, messages: Mapping[str, Message]) -> Any:
    """JSON data with each text that is one of `messages` made that message again."""
    if isinstance(value, str):
        return messages.get(value, value)
    if isinstance(value, dict):
        return {key: with_messages(each, messages) for key, each in value.items()}
    return [with_messages(each, messages) for each in value] if isinstance(value, list) else value
