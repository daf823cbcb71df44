"""The samples, by the question that each answers."""

from dash import html

from dashboard.pages import TITLES, find_page
from dashboard.shell.samples import sample_networks, sample_studies, sample_title, subject_of
from dashboard.ui.controls import Component, button
from dashboard.ui.text import heading, hint, row, stack

TITLE = "Samples"


def content() -> list[Component]:
    cards = html.Div([_card(study) for study in TITLES], className="gallery")
    return [cards, heading("A network alone"), row(*map(_link, sample_networks()))]


def _card(study: str) -> Component:
    page = find_page(study)
    question = page.question.partition("?")[0] + "?"
    own = [name for name in sample_studies() if subject_of(name)[0] == study]
    return stack(
        hint(TITLES[study]),
        html.B(question),
        button(f"Run it on {sample_title(page.sample)}", "try_sample", study),
        row(*map(_link, own)),
    )


def _link(name: str) -> Component:
    return button(sample_title(name), "pick_network", name, look="link", hint=f"Open {name}")
