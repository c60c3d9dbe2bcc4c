"""A demand response aggregator and its sites: physics only, with no link and no clock."""

from emulators.aggregator.aggregator import Aggregator
from emulators.aggregator.settings import AggregatorSettings, DropOut, SiteSettings

__all__ = ["Aggregator", "AggregatorSettings", "DropOut", "SiteSettings"]
