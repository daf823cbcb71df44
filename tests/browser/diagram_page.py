"""The diagram alone on a page, without the dashboard, showing scenes made on the spot."""

import json

from dashboard.diagram.overlay import Overlay
from tests.browser.diagram_driver import wait_for_diagram
from tests.serving import ROOT

_HTML = """<link rel="stylesheet" href="assets/css/diagram.css">
<body style="margin: 0; font-family: sans-serif">
<div id="diagram" style="position: relative; height: 100vh"></div>
<script type="module">
  import { diagram } from "/assets/js/diagram/diagram.mjs";
  Object.assign(window, { gridroomDiagram: diagram, heard: [] });
  const hear = (event) => heard.push(event);
  diagram.mount(document.getElementById("diagram"), { select: hear, move: hear, takeOut: hear });
</script>"""
PANE = {"width": 980, "height": 440}


class DiagramPage:
    def __init__(self, page):
        self.page, self.faults, self._files = page, [], {"": _HTML}
        page.on("pageerror", lambda error: self.faults.append(str(error)))
        page.on("console", lambda line: line.type == "error" and self.faults.append(line.text))
        page.route("**/*", self._serve)  # Every request is answered here; none leaves the browser.
        page.goto("http://localhost/")

    def _serve(self, route):
        name = route.request.url.removeprefix("http://localhost/")
        if name in self._files:
            route.fulfill(body=self._files[name], content_type="text/html; charset=utf-8")
        else:
            route.fulfill(path=ROOT / name)

    def show(self, scene, overlay=None):
        name = f"scene{len(self._files)}"
        self._files[name] = json.dumps(scene, separators=(",", ":"))
        self.page.evaluate("name => void gridroomDiagram.show(name)", name)
        self.paint(overlay or Overlay())

    def paint(self, overlay):
        content = json.dumps(overlay.to_json())
        self.page.evaluate("text => gridroomDiagram.paint(JSON.parse(text))", content)
        wait_for_diagram(self.page)

    def read(self, expression):
        """A JavaScript expression's value once drawn. It may use `view` and the events `heard`."""
        wait_for_diagram(self.page)
        return self.page.evaluate(
            f"() => {{ const {{ view }} = gridroomDiagram; return {expression}; }}"
        )
