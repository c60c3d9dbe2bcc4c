"""A resource's name as a field of a user's file."""

from typing import Annotated

from pydantic import AfterValidator

from certs.names import resource_name
from groundwork.errors import InputError
from groundwork.messages import message_of


def _checked(text: str) -> str:
    try:
        return resource_name(text)
    except InputError as error:
        raise ValueError(message_of(error)) from None


Name = Annotated[str, AfterValidator(_checked)]
