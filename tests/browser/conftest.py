import pytest

from tests.browser.planner import visit
from tests.serving import chromium, serving


@pytest.fixture(scope="session")
def browser():
    with chromium() as browser:
        yield browser


@pytest.fixture(scope="session")
def server(tmp_path_factory):
    with serving(tmp_path_factory.mktemp("served")) as server:
        yield server


@pytest.fixture
def planner(browser, server):
    """A new user on the first screen. The workspace is empty; the cache is shared."""
    for document in server.home.glob("workspace/*/*.json"):
        document.unlink()
    with visit(browser, server.address) as planner:
        yield planner
        if planner.page.evaluate("window.gridroom.state()?.job"):
            planner.press("Cancel")
