"""A study page's screen: the page's own parts, and those that every study gets."""

from collections.abc import Sequence
from functools import partial
from typing import Any

from dash import html

import engine
from dashboard.cells import figure_text
from dashboard.pages.base import Tab, View, table_tab
from dashboard.reports.provenance import badge, trust_text
from dashboard.shell import column_mapping
from dashboard.shell.actions.changes import setting_fields
from dashboard.shell.actions.opening import is_sample_of
from dashboard.shell.form import (
    fold_of,
    in_words,
    is_rows,
    offered_settings,
    setting_values,
    setting_widgets,
    settings_form,
)
from dashboard.shell.samples import sample_title
from dashboard.shell.screen import Screen, explained, guarded
from dashboard.shell.tab import BrowserTab
from dashboard.ui.controls import Component, button, export_menu, manual_link, pressed, sends
from dashboard.ui.grids import RowsEditor
from dashboard.ui.text import (
    Tone,
    facts,
    folded,
    hint,
    lead_and_rest,
    notice,
    reason,
    sentence,
    warning,
)
from engine.core.schema import label_of
from engine.core.wording import counted, figure
from engine.studies.framework.result import StudyResult

_WARNINGS_SHOWN = 2
_EXPORTS = {
    ".html": "Report (HTML)",
    ".xlsx": "Excel workbook",
    ".csv": "Main table (CSV)",
    ".json": "JSON",
}


def study_screen(tab: BrowserTab) -> Screen:
    page = tab.page
    if why := page.unsuitable(tab.network):
        said = [sentence(page.question), notice(why, "warning"), _offer(tab)]
        return Screen(answer=[*said, manual_link(page.manual)])
    view = tab.view()
    screen = Screen(is_stale=view.stale)
    problems = []
    result = view.result
    try:
        if result and (edited := page.edited(view)):
            result = edited[0]
        screen.overlay = page.overlay(view)
        screen.tabs = page.tabs(view)
    except Exception as error:
        problems.append(explained(error))
    screen.tabs = [*screen.tabs, *_standard_tabs(tab, view, result, screen.tabs)]
    own = guarded(lambda: page.answer(view))
    parts = _answer(tab, view, result, own) if result else _question(tab, own)
    screen.answer = [*_faults(tab, view, problems), *parts]
    screen.inspected = guarded(lambda: page.inspect(view)) if view.selection else []
    screen.form = settings_form(tab, view)
    screen.buttons = _buttons(tab, view)
    return screen


def _offer(tab: BrowserTab) -> Component:
    sample = tab.page.sample
    if is_sample_of(sample, tab.state.network):
        return None
    label = f"Try it on a sample: {sample_title(sample)}"
    return button(label, "try_sample", tab.state.page, look="link")


def _faults(tab: BrowserTab, view: View[Any, Any], problems: list[str]) -> list[Component]:
    fault = tab.state.faults.get(tab.state.page)
    notices = [notice(text, "bad") for text in problems if not fault or text != fault.text]
    if fault:
        tone: Tone = "bad" if fault.is_error else "info"
        text = in_words(fault.text, setting_fields(tab.state.page))
        notices.append(notice(text, tone, column_mapping.fault_button(tab)))
    return notices


def _is_running(tab: BrowserTab) -> bool:
    return tab.state.job is not None and tab.state.job.run.study == tab.state.page


def _question(tab: BrowserTab, own: Sequence[Component]) -> list[Component]:
    """The panel while there is no result. `own` is what the page adds."""
    parts = [sentence(tab.page.question), *own]
    if _is_running(tab):
        return parts
    if run := tab.run:
        older = f"Stale: the network has changed since this answer. {run.summary}"
        return [*parts, notice(older, "warning")]
    return [*parts, _offer(tab)]


def _answer(
    tab: BrowserTab, view: View[Any, Any], result: StudyResult, own: Sequence[Component]
) -> list[Component]:
    """The figure, its reason, the basis, the rest of the summary, then the warnings.

    What the page adds comes last, unless it opens with a sentence: that answers the last click.
    """
    lead, rest = lead_and_rest(result.summary)
    headline = guarded(lambda: _headline(tab, view, result))
    parts = [
        *headline,
        html.Div(reason(lead) if headline else sentence(lead), title=result.summary),
        *_basis(tab, view, result),
        html.P(rest, className="rest") if rest else None,
        *_warnings(tab, result),
    ]
    if own and getattr(own[0], "className", "") == "sentence":
        parts = [html.Div(list(own), className="stack clicked"), *parts]
    else:
        parts += own
    buttons = column_mapping.result_buttons(tab, result)
    return [_standing(tab, view), *parts, _key_numbers(result), *buttons]


def _headline(tab: BrowserTab, view: View[Any, Any], result: StudyResult) -> list[Component]:
    headline = tab.page.headline(view, result)
    return [headline.component()] if headline else []


def _standing(tab: BrowserTab, view: View[Any, Any]) -> Component:
    """Why the answer on show may not be the last word."""
    run = tab.run
    if _is_running(tab) and tab.best_so_far():
        return notice("Best so far. The search goes on.")
    if view.stale or tab.page_state.refused:
        return notice("Stale: the settings have changed since this answer.", "warning")
    if run and run.cancelled:
        return notice("Cancelled, so a better answer may exist.", "warning")
    if run and run.version != engine.__version__:
        return notice(f"Computed by Gridroom {run.version}. Run repeats it.")
    return None


def _basis(tab: BrowserTab, view: View[Any, Any], result: StudyResult) -> list[Component]:
    """The badge and a chip for each premise. A click on a chip opens its setting under them."""
    fields = setting_fields(tab.state.page)
    chips: list[Component] = [html.Span(badge(result), className="badge", title=trust_text(result))]
    opened = {}
    for premise in result.basis.premises() if result.basis else ():
        look = "chip caution" if premise.is_caution else "chip"
        name = premise.setting
        if name is None or name not in fields:
            chips.append(html.Span(premise.text, className=look))
            continue
        fold = f"{tab.state.page}.{name}"
        is_open = fold in tab.state.unfolded
        attributes = sends("fold", fold) | pressed(is_open)
        title = f"Set: {label_of(name, fields[name])}"
        chips.append(html.Button(premise.text, className=look, title=title, **attributes))
        if is_open:
            opened[name] = fields[name]
    values = setting_values(tab, view) if opened else {}
    widgets = [
        widget
        for name, info in opened.items()
        for widget in setting_widgets(name, info, values.get(name))
    ]
    form = html.Div(widgets, className="form") if widgets else None
    return [html.Div(chips, className="row basis"), form]


def _warnings(tab: BrowserTab, result: StudyResult) -> list[Component]:
    fields = setting_fields(tab.state.page)
    warnings = [
        warning(in_words(text, fields)) for text in result.warnings if text not in result.summary
    ]
    if rest := warnings[_WARNINGS_SHOWN:]:
        more = folded(counted(len(rest), "more warning"), *rest)
        return [*warnings[:_WARNINGS_SHOWN], html.Div(more, className="warnings")]
    return warnings


def _key_numbers(result: StudyResult) -> Component:
    figures = [(c.label, figure_text(c, cell)) for c, cell in result.figures() if cell is not None]
    took = f"{figure(result.seconds, 2)} s"
    if figures:
        return folded("Key numbers", facts([*figures, ("Computed in", took)]))
    return hint(f"Computed in {took}") if result.seconds else None


def _buttons(tab: BrowserTab, view: View[Any, Any]) -> list[Component]:
    is_fresh = view.result is not None and not view.stale
    buttons = [button("Run", "run", look="plain" if is_fresh else "primary")]
    try:
        variant = tab.page.variant(view) if is_fresh else None
    except Exception:  # The panel that shows the result reports the same fault.
        variant = None
    if variant:
        hint_text = f"{variant.label}. Every study then runs on the changed network."
        buttons.append(button("Apply as a variant", "apply_result", hint=hint_text))
    exports = ({**_EXPORTS, **tab.page.exports(view)} if tab.run else {}) | {
        ".zip": "Study file with its inputs"
    }
    return [*buttons, export_menu(exports)]


def _standard_tabs(
    tab: BrowserTab, view: View[Any, Any], result: StudyResult | None, own: Sequence[Tab]
) -> list[Tab]:
    tabs = [table_tab(table) for table in tab.loader.tables(result)] if result else []
    tabs += [
        Tab(name, label_of(name, info), partial(_editor, name))
        for name, info in offered_settings(tab, view).items()
        if is_rows(info)
        and (fold_of(tab.page, name) != "criteria" or tab.state.tabs.get(tab.state.page) == name)
    ]
    taken = {pane.name for pane in own} | set(tab.page.hidden_tables)
    # Where a table and a setting share a name, the editor wins: the form links to it.
    return list({pane.name: pane for pane in tabs if pane.name not in taken}.values())


def _editor(setting: str) -> list[RowsEditor]:
    return [RowsEditor(setting)]


def rows_of(tab: BrowserTab, editor: RowsEditor) -> Sequence[Any]:
    """What was typed wins over what is valid, so that a refused row can be mended."""
    typed = tab.page_state.refused.get(editor.setting)
    if typed is None and editor.rows is not None:
        return editor.rows
    rows = typed or tab.page_state.settings.get(editor.setting)
    if rows is None:
        rows = setting_values(tab, tab.view()).get(editor.setting)
    return rows if isinstance(rows, list) else []
