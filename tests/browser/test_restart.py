import shutil
from urllib.parse import urlsplit

from playwright.sync_api import expect

from tests.browser.planner import visit
from tests.serving import serving
from tests.support import SAMPLES


def test_a_tab_says_that_its_server_stopped_and_goes_on_when_it_is_back(browser, tmp_path):
    study = SAMPLES / "studies" / "injection_four_bus.toml"
    with serving(tmp_path, study) as server, visit(browser, server.address) as planner:
        planner.wait()
        before = planner.text()
        server.process.terminate()
        server.process.wait()
        planner.field("direction").select_option("withdraw")
        offline = planner.page.locator("#offline")
        expect(offline).to_contain_text("does not answer")
        expect(planner.page.locator("#busy")).to_be_hidden()
        shutil.rmtree(tmp_path / "cache")  # So the answer needs a new job.
        with serving(tmp_path, study, "--port", urlsplit(server.address).port):
            planner.wait()
            expect(offline).to_be_empty()
            expect(planner.field("direction")).to_have_value("withdraw")
            assert planner.text() != before
            assert "Stale" not in planner.text()
        planner.faults = [
            one for one in planner.faults if "ERR_" not in one and "Callback" not in one
        ]
