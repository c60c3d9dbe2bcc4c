"""What scenarios and profile files say of 簡易指令システム."""

from datetime import timedelta
from pathlib import Path
from typing import Any, Literal

from pydantic import ValidationInfo, field_validator

from gateway.openadr.profile import LinkProfile
from gateway.openadr.ven.settings import VenSettings
from groundwork.config import load_toml
from shirei.lab.orders import OrderRules
from shirei.lab.resource_keys import Resource
from shirei.links.link import ScenarioKeys


class Profile(LinkProfile, OrderRules):
    """The link's values, and the terms of the product that it carries."""


def read_profile(path: Path | None) -> Profile:
    return Profile() if path is None else load_toml(path, Profile)


class VenResource(Resource):
    link: Literal["openadr"] = "openadr"
    ven: VenSettings = VenSettings()


class OpenAdrKeys(ScenarioKeys):
    profile: Profile = Profile()
    """A table, or the name of a file."""

    @field_validator("profile", mode="before")
    @classmethod
    def _from_its_file(cls, given: Any, info: ValidationInfo) -> Any:
        folder = (info.context or {}).get("folder", Path())
        return read_profile(folder / given) if isinstance(given, str) else given

    def order_rules(self) -> OrderRules:
        return self.profile

    def report_delay(self) -> timedelta:
        return max(super().report_delay(), timedelta(seconds=self.profile.reports.report_back_seconds))
