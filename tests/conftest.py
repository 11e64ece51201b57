import pytest

from tests.support.service import Service


@pytest.fixture(scope="session")
def service(tmp_path_factory):
    """One service with two workers and no keys, for every test that leaves it in good health."""
    with Service(tmp_path_factory.mktemp("service"), workers=2) as running:
        yield running


def pytest_make_parametrize_id(val, argname):
    """Bytes may hold a time, as gzip's do, and every worker must collect the same names."""
    return argname if isinstance(val, bytes) else None
