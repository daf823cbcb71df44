import pytest


@pytest.fixture(scope="session")
def pp():
    return pytest.importorskip("pandapower")


@pytest.fixture(scope="session")
def powsybl():
    return pytest.importorskip("pypowsybl")
