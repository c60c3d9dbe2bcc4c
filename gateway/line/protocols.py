"""The protocols of the line. A command can name them without importing their libraries."""

from typing import Literal

Protocol = Literal["modbus", "iec61850"]
