"""What a study page hands over: its report, or the study itself."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from dashboard.reports import report_bytes
from dashboard.shell.tab import BrowserTab, updated
from engine.core.inputs import InputFile
from engine.errors import InputError
from engine.studies.framework.files import zipped


def report_of(tab: BrowserTab, changes: Mapping[str, Any]) -> InputFile:
    """The HTML report of the page's study with these settings changed. The page keeps its own."""
    loader = tab.loader
    network = tab.state.network
    planned = loader.planned_run(tab.state.page, network, updated(tab.page_state.settings, changes))
    study = loader.study_file(planned)
    content = report_bytes(".html", study, study.run(), loader.moved(network))
    return InputFile(f"{Path(study.network.name).stem}_report.html", content)


def exported(tab: BrowserTab, suffix: str) -> bytes:
    """A report of the result on show, or the study as it is set, with any edit made by hand."""
    loader = tab.loader
    view = tab.view()
    edited = tab.page.edited(view) if view.result else None
    changes = edited[1] if edited else {}
    if suffix == ".zip":
        typed = updated(tab.page_state.settings, changes)
        planned = loader.planned_run(tab.state.page, tab.state.network, typed)
        return zipped(loader.study_file(planned))
    if (run := tab.run) is None:
        raise InputError("There is no result to export yet.")
    study = loader.study_file(run.model_copy(update={"settings": updated(run.settings, changes)}))
    result = edited[0] if edited else loader.result(run)
    shown = None
    if edited:
        shown = view
    elif run.network.key == tab.state.network.key:
        settings = loader.settings(run.study, run.settings)
        own = loader.result(run)
        shown = replace(
            view, settings=settings, result=own, result_settings=settings, typed=run.settings
        )
    moved = loader.moved(run.network)
    return report_bytes(suffix, study, result, moved, shown, loader.map_choice(run.network))
