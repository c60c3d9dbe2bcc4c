"""Certificate folders for any test."""

import pytest

from certs.folder import CertFolder


@pytest.fixture(scope="session")
def lab_certs(tmp_path_factory):
    """A full folder, shared and so not to be changed: ven-1, ven-2 and plant-1 have ECC keys, ven-rsa RSA."""
    folder = CertFolder.create(tmp_path_factory.mktemp("certs"))
    for name in ("ven-1", "ven-2", "plant-1"):
        folder.issue(name)
    folder.issue("ven-rsa", key="rsa")
    return folder


@pytest.fixture
def fresh_certs(tmp_path):
    """A test's own folder, with ECC keys alone and no resource yet."""
    return CertFolder.create(tmp_path / "certs", quick=True)
