"""The manual, served from the installed copy so that it needs no internet."""

import functools
import html
import itertools
import posixpath
import re
from collections.abc import Sequence
from pathlib import Path
from urllib.parse import urlsplit

import flask
from markdown_it import MarkdownIt
from markdown_it.token import Token

_INSTALLED = Path(__file__).parents[1] / "docs"
DOCS = _INSTALLED if _INSTALLED.is_dir() else _INSTALLED.parent.with_name("docs")
FIRST_PAGE = "first-study.md"
_STYLE = Path(__file__).with_name("manual.css")


@functools.cache
def titles() -> dict[str, str]:
    """Each page's title by its path: the first page, the studies, then the rest."""
    paths = [DOCS / FIRST_PAGE, *sorted(DOCS.glob("studies/*.md")), *sorted(DOCS.glob("*.md"))]
    return {
        path.relative_to(DOCS).as_posix(): path.read_text("utf-8").partition("\n")[0].lstrip("# ")
        for path in paths
    }


def add_manual(server: flask.Flask) -> None:
    @server.get("/manual/")
    @server.get("/manual/<path:name>")
    def manual(name: str = FIRST_PAGE) -> str | flask.Response:
        if name in titles():
            return _page(name)
        if name.endswith(".png"):
            return flask.send_from_directory(DOCS, name)
        return flask.abort(404)


def _page(name: str) -> str:
    markdown = MarkdownIt("commonmark", {"html": False}).enable("table")
    tokens = markdown.parse(re.sub(r"<!--.*?-->", "", (DOCS / name).read_text("utf-8")))
    for before, token in itertools.pairwise(tokens):
        if before.type == "heading_open":
            before.attrSet("id", re.sub(r"[^\w -]", "", token.content.lower()).replace(" ", "-"))
        _unlink_outside(name, token.children or ())
    body = markdown.renderer.render(tokens, markdown.options, {})
    links = "".join(
        f'<a href="/manual/{path}" aria-current="{str(path == name).lower()}">'
        f"{html.escape(title)}</a>"
        for path, title in titles().items()
    )
    return (
        '<!doctype html><html lang="en"><meta charset="utf-8">'
        f"<title>{html.escape(titles()[name])} \u00b7 Gridroom</title>"
        f'<link rel="icon" href="/assets/favicon.svg"><style>{_STYLE.read_text("utf-8")}</style>'
        f"<nav>{links}</nav><main>{body}</main></html>"
    )


def _unlink_outside(name: str, tokens: Sequence[Token]) -> None:
    """A link to a file of the repository that the manual lacks stays as plain text."""
    for token in tokens:
        address = urlsplit(str(token.attrGet("href") or ""))
        target = posixpath.normpath(posixpath.join(posixpath.dirname(name), address.path))
        if address.path and not address.scheme and target not in titles():
            del token.attrs["href"]
