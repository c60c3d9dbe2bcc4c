"""A profile file: the link's values, and the terms of the product that it carries."""

from pathlib import Path

from gateway.openadr.profile import LinkProfile
from gateway.orders import Signal
from groundwork.config import load_toml
from market.terms import Terms


class Profile(LinkProfile):
    signal: Signal = "delta"
    """What an order's kW means unless it says otherwise."""
    product: Terms | None = None


def read_profile(path: Path | None) -> Profile:
    return Profile() if path is None else load_toml(path, Profile)
