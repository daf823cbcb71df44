"""A planner at the dashboard, who acts only through the mouse and the keyboard."""

import contextlib
import re

from playwright.sync_api import expect

from tests.browser import diagram_driver

PATIENCE_MS = 180_000
IDLE = "() => window.gridroom?.isIdle() && document.body.dataset.uploading !== 'true'"

ENDED = "!window.gridroom.state()?.job && !document.querySelector('[data-follow-up]')"
# The page has no globals, so the tests make their own from its modules.
EXPOSED = """addEventListener("DOMContentLoaded", async () => {
    const load = (name) => import(`/assets/js/${name}.mjs`);
    const names = ["diagram/diagram", "shell/connection", "shell/parts"];
    const [{ diagram }, { tabState }, { isIdle }] = await Promise.all(names.map(load));
    Object.assign(window, { gridroomDiagram: diagram, gridroom: { isIdle, state: tabState } });
})"""


@contextlib.contextmanager
def visit(browser, address, *, size=(1366, 768), theme="light"):
    """Leaving fails on any console error, and on any request to another address."""
    viewport = {"width": size[0], "height": size[1]}
    with browser.new_context(viewport=viewport, color_scheme=theme) as context:
        planner = Planner(context.new_page(), address)
        yield planner
        assert planner.faults == [], planner.faults


class Planner:
    def __init__(self, page, address):
        self.page, self.faults = page, []
        own = ("/".join(address.split("/")[:3]), "data:", "blob:")
        page.set_default_timeout(PATIENCE_MS)
        expect.set_options(timeout=30_000)
        page.on("console", lambda line: line.type == "error" and self.faults.append(line.text))
        page.on("pageerror", lambda error: self.faults.append(str(error)))
        page.on("request", lambda sent: sent.url.startswith(own) or self.faults.append(sent.url))
        page.on("dialog", lambda dialog: dialog.accept())
        page.add_init_script(EXPOSED)
        page.goto(address)
        self.wait(job=False)

    def wait(self, *, job=True):
        """Until the page has answered every action and, with `job`, any job has ended."""
        ended = f" && {ENDED}" if job else ""
        for _ in range(2):  # An action may start a moment after the click.
            self.page.wait_for_function(IDLE + ended)
            self.page.wait_for_timeout(60)

    def pick(self, name):
        """A sample network or study, such as "ieee30.m" or "bands_feeder69.toml"."""
        self.page.locator("#part-networks select").select_option("samples")
        self.page.locator(f"#part-dialog [data-key='\"{name}\"']").click()
        self.wait()

    def open(self, *paths, button="Open\u2026", job=True):
        with self.page.expect_file_chooser() as chooser:
            self.button(button).click()
        chooser.value.set_files(paths)
        self.wait(job=job)

    def go_to(self, title, *, job=True):
        self.page.locator("#part-pages").get_by_role("button", name=title, exact=True).click()
        self.wait(job=job)

    def tab(self, title):
        self.page.locator("#part-tabs").get_by_role("button", name=title, exact=True).first.click()
        self.wait(job=False)

    def button(self, label):
        named = self.page.get_by_role("button", name=label, exact=True)
        return named.and_(self.page.locator(":not(#part-pages *)")).first

    def press(self, label, *, job=True):
        self.button(label).click()
        self.wait(job=job)

    def field(self, key):
        return self.page.locator(f'[data-name="{key}"]:visible').locator("input, select").first

    def set(self, key, value, *, job=True):
        """Type, choose or tick a setting, unfolding the form if need be."""
        for fold in ("^More settings", "^Criteria$", "^More criteria$"):
            link = self.page.get_by_role("button", name=re.compile(fold), pressed=False)
            is_open = fold == "^Criteria$" and self.text("criteria")
            if not self.field(key).count() and link.count() and not is_open:
                link.click()
                self.wait(job=False)
        field = self.field(key)
        if isinstance(value, bool):
            field.set_checked(value)
        elif field.evaluate("field => field.tagName") == "SELECT":
            field.select_option(value)
        else:
            field.fill(str(value))
            field.press("Enter")
        self.wait(job=job)

    def click_bus(self, number):
        diagram_driver.click_bus(self.page, number)
        self.wait(job=False)

    def click_branch(self, name):
        diagram_driver.click_branch(self.page, name)
        self.wait(job=False)

    def cell(self, row, column):
        """A cell of the grid on show. `column` is an index, or an editable grid's key."""
        name = f"c{column}" if isinstance(column, int) else column
        return self.page.locator(f'#part-pane [row-index="{row}"] [col-id="{name}"]').first

    def chart_point(self, x, y, chart=0, axes=("xaxis", "yaxis")):
        """The screen position of a point of the nth chart on show."""
        plot = self.page.locator("#part-pane .js-plotly-plot").nth(chart)
        plot.locator(".main-svg").first.wait_for()
        return plot.evaluate(
            """(plot, [x, y, axes]) => {
                const [across, up] = axes.map((name) => plot._fullLayout[name]);
                const box = plot.getBoundingClientRect();
                return [box.x + across._offset + across.d2p(x), box.y + up._offset + up.d2p(y)];
            }""",
            [x, y, list(axes)],
        )

    def download(self, label):
        """Press a button, in the Export menu or elsewhere, and give the file's path."""
        if not self.button(label).is_visible():
            self.page.locator("#part-buttons summary").click()
        with self.page.expect_download() as download:
            self.button(label).click()
        path = download.value.path()
        return path.rename(path.with_name(download.value.suggested_filename))

    def text(self, part="answer"):
        """The text of a part: answer, selection, settings, pane, variant or dialog."""
        return self.page.locator(f"#part-{part}").inner_text()

    def summary(self):
        """The result's summary, whose two parts stand on either side of the chips."""
        parts = self.page.locator("#part-answer > [title] > .sentence, #part-answer > .rest")
        return " ".join(parts.all_inner_texts())

    def messages(self):
        return self.page.locator("#messages").inner_text()

    def screenshot(self, path):
        diagram_driver.wait_for_diagram(self.page)
        self.page.wait_for_timeout(700)
        self.page.screenshot(path=path)
