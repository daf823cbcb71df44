"""Sentences, figures and small lists for the side panel."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Literal

from dash import html

from dashboard.ui.controls import Component

Tone = Literal["info", "good", "warning", "bad"]


_THREE_LINES = 140  # characters, in the side panel
_THREE_BOLD_LINES = 120


@dataclass(frozen=True)
class Headline:
    """An answer's one large figure, with the few words that make it true."""

    figure: str
    caption: str

    def component(self) -> Component:
        return html.P([html.B(self.figure), " ", html.Span(self.caption)], className="headline")


def lead_and_rest(text: str, most: int = _THREE_LINES) -> tuple[str, str]:
    """As many whole sentences as fit in `most` characters, or else the first; and what follows."""
    ends = [found.start() for found in re.finditer(r"(?<=\.) (?=[A-Z\d])|$", text)]
    end = max((end for end in ends if end <= most), default=ends[0])
    return text[:end], text[end + 1 :]


def reason(text: str) -> Component:
    """The sentence under a `Headline`."""
    return html.P(text[:1].upper() + text[1:], className="sentence reason")


def warning(text: str) -> Component:
    """Two lines at most, until it is clicked."""
    return html.Details(html.Summary(text), className="notice warning brief")


def sentence(text: str) -> Component:
    """The answer, in the panel's bold type as far as three lines go."""
    lead, rest = lead_and_rest(text[:1].upper() + text[1:], _THREE_BOLD_LINES)
    return html.P([lead, " ", html.Span(rest)] if rest else lead, className="sentence")


def hint(text: str) -> Component:
    return html.P(text, className="hint")


def heading(text: str) -> Component:
    return html.H3(text)


def notice(text: str, tone: Tone = "info", *more: Component) -> Component:
    role = "alert" if tone == "bad" else None
    return html.Div([html.Span(text), *more], className=f"notice {tone}", role=role)


def facts(pairs: Iterable[tuple[str, str | Component]]) -> Component:
    """Labels with their values, each value with its unit."""
    items = [part for label, value in pairs for part in (html.Dt(label), html.Dd(value))]
    return html.Dl(items, className="facts")


def row(*children: Component) -> Component:
    return html.Div([child for child in children if child is not None], className="row")


def stack(*children: Component) -> Component:
    return html.Div([child for child in children if child is not None], className="stack")


def small_table(headings: Sequence[str], rows: Iterable[Sequence[str | Component]]) -> Component:
    """For a handful of rows. A cell may hold a button."""
    head = html.Thead(html.Tr([html.Th(text) for text in headings]))
    body = html.Tbody([html.Tr([html.Td(cell) for cell in cells]) for cells in rows])
    return html.Table([head, body], className="small-table")


def folded(summary: str, *children: Component) -> Component:
    return html.Details([html.Summary(summary), *children])
