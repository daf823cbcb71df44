"""The diagram alone on a page, without the dashboard, showing scenes made on the spot."""

import json

from dashboard.diagram.overlay import Overlay
from tests.browser.diagram_driver import wait_for_diagram
from tests.serving import ROOT

_ASSETS = ROOT / "assets"
_SCRIPTS = sorted(path.name for path in _ASSETS.glob("diagram*.js"))
_HTML = """<link rel="stylesheet" href="diagram.css">
<body style="margin: 0; font-family: sans-serif">
<div id="diagram" style="position: relative; height: 100vh"></div>
<script>
  const heard = [];
  for (const name of ["select", "move"]) {
    document.addEventListener(`diagram:${name}`, ({ detail }) => heard.push(detail));
  }
</script>""" + "".join(f'<script src="{name}"></script>' for name in _SCRIPTS)
PANE = {"width": 980, "height": 440}


class DiagramPage:
    def __init__(self, page):
        self.page, self.faults, self._files = page, [], {"": _HTML}
        page.on("pageerror", lambda error: self.faults.append(str(error)))
        page.on("console", lambda line: line.type == "error" and self.faults.append(line.text))
        page.route("**/*", self._serve)  # Every request is answered here; none leaves the browser.
        page.goto("http://localhost/")

    def _serve(self, route):
        name = route.request.url.rpartition("/")[2]
        if name in self._files:
            route.fulfill(body=self._files[name], content_type="text/html; charset=utf-8")
        else:
            route.fulfill(path=_ASSETS / name)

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
