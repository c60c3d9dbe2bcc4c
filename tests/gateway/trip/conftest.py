import pytest

from certs.folder import CertFolder
from tests.gateway.trip.rig import RATED_KW, play


@pytest.fixture(scope="session")
def trip_certs(tmp_path_factory):
    folder = CertFolder.create(tmp_path_factory.mktemp("certs"), quick=True)
    for name in (*RATED_KW, "main", "spare"):
        folder.issue(name)
    return folder


@pytest.fixture
def on_rig(trip_certs, tmp_path):
    """`@on_rig()` runs the story that it decorates."""
    return lambda **settings: lambda story: play(story, trip_certs, tmp_path, **settings)
