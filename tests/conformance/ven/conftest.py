import pytest

from conformance.runner import perform
from conformance.suite import Options
from conformance.ven.emulated import START, EmulatedVen
from conformance.ven.session import Session
from conformance.ven.suite import SUITE
from emulators.aggregator.settings import AggregatorSettings, SiteSettings
from emulators.ven_faults import variant_of
from gateway.openadr.profile import LinkProfile
from gateway.openadr.ven.settings import VenSettings

ONE_SITE = AggregatorSettings(sites=(SiteSettings(name="factory", load_kw=4000, capacity_kw=1500),))


@pytest.fixture(autouse=True)
def one_site(monkeypatch):
    """The tester judges messages, and sharing each order among seven sites is a quarter of a run's time."""
    monkeypatch.setattr("conformance.ven.emulated.BUNDLED", ONE_SITE)


@pytest.fixture
def try_ven(lab_certs):
    """Tests the emulated VEN in virtual time, and gives the run."""

    def run(
        *faults,
        select=(),
        strict=False,
        attended=True,
        name="ven-1",
        profile=None,
        own_profile=None,
        **settings,
    ):
        profile = LinkProfile.model_validate({"poll_seconds": 1, **(profile or {})})
        own = LinkProfile.model_validate(own_profile) if own_profile else profile
        ven = EmulatedVen(
            name, lab_certs.credentials(name), own, variant_of(faults), VenSettings(**settings), attended
        )
        session = Session(lab_certs, profile, companion=ven)
        return perform(SUITE, session, Options(select=select, strict=strict), virtual_start=START)

    return run
