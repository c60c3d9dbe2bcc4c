"""What the bodies of requests and responses have in common."""

from datetime import datetime
from decimal import Decimal
from typing import Annotated

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, PlainSerializer

from groundwork.instants import zoned
from groundwork.messages import render

Jst = Annotated[datetime, AfterValidator(zoned)]
Kw = Annotated[
    Decimal,
    AfterValidator(lambda kw: kw or Decimal(0)),
    PlainSerializer(float, return_type=float, when_used="json"),
]
"""An order has at most twelve digits, which a JSON number carries exactly. Zero loses its exponent,
which no limit on size would catch."""


def japanese(text: str) -> str:
    return render(text, "ja")


class RequestModel(BaseModel):
    """A request's body or query. An unknown field is an error, since it is most likely mistyped."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, use_attribute_docstrings=True)


class OperatorRequest(RequestModel):
    by: str = Field(default="", max_length=100, pattern=r"^[^\x00-\x1f\x7f-\x9f]*$")
    """Who asks, in the caller's own words. The journal keeps it, with the caller's address."""


class ResponseModel(BaseModel):
    """A response's body. Its texts are English, and a key that ends in `_ja` has the Japanese of one."""

    model_config = ConfigDict(use_attribute_docstrings=True, json_schema_serialization_defaults_required=True)


class Problem(ResponseModel):
    error: str
    """A stable name for the kind of error."""
    message: str
    message_ja: str


class ApiError(Exception):
    def __init__(self, status: int, error: str, message: str) -> None:
        self.status, self.problem = (
            status,
            Problem(error=error, message=message, message_ja=japanese(message)),
        )
