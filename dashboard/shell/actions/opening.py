"""Opening things: uploaded files, samples, stored networks and stored runs."""

import secrets
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from dashboard.pages import TITLES, find_page
from dashboard.pages.base import Event
from dashboard.shell.actions.criteria import load_criteria, load_lists, offer
from dashboard.shell.actions.map_view import set_coordinates
from dashboard.shell.actions.study_files import show_study_file
from dashboard.shell.loader import Loader
from dashboard.shell.samples import (
    GALLERY,
    sample_equal_to,
    sample_networks,
    sample_studies,
    subject_of,
)
from dashboard.shell.screen import explained
from dashboard.shell.state import ColumnQuestion, Question
from dashboard.shell.tab import BrowserTab, attached_settings
from dashboard.storage.cache import digest
from dashboard.storage.documents import NetworkEntry, Run, Step
from dashboard.storage.workspace import file_name
from dashboard.ui.typed import value_of
from engine.core.inputs import InputFile
from engine.core.wording import listed
from engine.errors import InputError
from engine.formats import MissingInformationError, ReadOptions
from engine.formats.coordinates import holds_coordinates
from engine.formats.tabular.mapping import HeadingError
from engine.studies.framework.files import (
    StudyFile,
    is_criteria,
    parse_study,
    read_study,
    study_among,
    unpacked,
)
from engine.studies.framework.list_files import LIST_SETTINGS
from engine.studies.framework.source import network_source

ATTACHMENTS = (".dyr",)
TABLES = (".csv", ".tsv", ".txt", ".xlsx", ".xls", ".ods")


def kept_network(
    loader: Loader,
    files: list[InputFile],
    read: Mapping[str, Any],
    attachments: list[InputFile],
) -> NetworkEntry:
    """The workspace's entry for these files, which is stored only once they have been read."""
    workspace = loader.workspace
    references = [workspace.keep_file(file) for file in files]
    sample = sample_equal_to(files[0])
    entry = NetworkEntry(
        id=digest(references, read)[:16],
        name=files[0].name,
        files=references,
        read=dict(read),
        sample=sample.name if sample else None,
    )
    loader.network(entry)
    entry = workspace.load(NetworkEntry, entry.id) or entry
    if attachments:
        entry.attachments = [workspace.keep_file(file) for file in attachments]
    workspace.save(entry.id, entry)
    return entry


def network_at(loader: Loader, path: Path, read: Mapping[str, Any]) -> NetworkEntry:
    """A network on the server's own disk, with the machine data beside it. Never from a tab."""
    beside = [path.with_suffix(ending) for ending in ATTACHMENTS if path.is_file()]
    attachments = [InputFile.read(one) for one in beside if one.is_file()]
    return kept_network(loader, list(network_source([path], read).network), read, attachments)


def open_path(tab: BrowserTab, path: Path, read: Mapping[str, Any]) -> None:
    """The FILE of `gridroom serve`."""
    if path.is_file() and _holds_study(unpacked([InputFile.read(path)])):
        open_study(tab, read_study(path), path.name, resumes=True)
    else:
        tab.show_network(network_at(tab.loader, path, read))
        offer(tab)


def _holds_study(files: list[InputFile]) -> bool:
    return any(file.suffix == ".toml" for file in files)


def open_study(tab: BrowserTab, study: StudyFile, title: str, resumes: bool = False) -> None:
    """With `resumes`, a file that was opened before goes on as the user left it."""
    source, name = study.source, study.study.name
    sample = sample_equal_to(source.network[0])
    if sample and not source.read:
        entry = network_at(tab.loader, sample, {})
    else:
        entry = kept_network(tab.loader, list(source.network), source.read, [])
    if source.edits:
        step = Step(label="The study file's edits", edits=source.dump()["edits"])
        entry = _variant_like(tab, entry.model_copy(update={"steps": [step]}))
    settings = study.settings.dump(tab.workspace.keep_file, given_only=True)
    tab.state.page = name
    show_study_file(tab, entry, settings, title, resumes)


def _variant_like(tab: BrowserTab, wanted: NetworkEntry) -> NetworkEntry:
    """The stored network with these edits, which becomes a new variant if there is none."""
    stored = tab.workspace.all(NetworkEntry)
    same = [entry for entry in stored if entry.key == wanted.key]
    return same[0] if same else new_variant(tab, wanted)


def new_variant(tab: BrowserTab, entry: NetworkEntry) -> NetworkEntry:
    stored = tab.workspace.all(NetworkEntry)
    taken = {other.name for other in stored if other.variant_of == entry.original_id}
    name = next(n for k in range(1, len(taken) + 2) if (n := f"Variant {k}") not in taken)
    identity = {"id": secrets.token_hex(8), "name": name, "variant_of": entry.original_id}
    variant = entry.model_copy(update=identity)
    tab.loader.network(variant)
    tab.workspace.save(variant.id, variant)
    return variant


def open_files(tab: BrowserTab, event: Event) -> None:
    references = [str(reference) for reference in event.value]
    tab.state.refused_upload = ""
    try:
        open_stored_files(tab, references, {})
    except Exception as error:  # It stays in view, where a passing message would be missed.
        names = listed(map(file_name, references), most=3)
        tab.state.refused_upload = f"Could not open {names}. {explained(error)}"


def open_stored_files(tab: BrowserTab, references: list[str], read: dict[str, Any]) -> None:
    """Open uploaded files, or ask what must be known first."""
    files = [tab.workspace.open_file(reference) for reference in references]
    inside = unpacked(files)
    lists = [file for file in inside if file.suffix in LIST_SETTINGS]
    others = [place for place, file in enumerate(files) if file not in lists]
    if len(others) == 1 and is_criteria(files[others[0]]):
        load_criteria(tab, references[others[0]], lists)
        return
    if _holds_study(inside):
        file, beside = study_among(inside)
        open_study(tab, parse_study(file, beside), file.name)
        return
    if len(files) == 1 and _given_to_a_page(tab, files[0], references[0]):
        return
    attachments = [file for file in inside if file.suffix in ATTACHMENTS]
    beside_it = attachments + lists
    networks = [file for file in inside if file not in beside_it] if beside_it else files
    try:
        if networks:
            tab.show_network(kept_network(tab.loader, networks, read, attachments))
            offer(tab)
    except MissingInformationError as error:
        asked = Question(text=str(error), field=error.field or "", files=references, read=read)
        tab.state.question = asked
        return
    except HeadingError as error:
        if not error.previews:
            raise
        tab.state.question = None
        tab.state.columns = ColumnQuestion(
            previews=list(error.previews), text=str(error), files=references, read=read
        )
        return
    tab.state.question = None
    if attachments:
        _attach(tab, attachments)
    if lists:
        load_lists(tab, lists)


def _given_to_a_page(tab: BrowserTab, file: InputFile, reference: str) -> bool:
    for study in TITLES if file.suffix in TABLES else ():
        if setting := find_page(study).setting_for(file):
            tab.state.page = study
            tab.change_settings({setting: reference})
            tab.follow(setting)
            return True
    if file.suffix in TABLES and holds_coordinates(file):
        set_coordinates(tab, Event(value=[reference]))
        return True
    return False


def _attach(tab: BrowserTab, files: list[InputFile]) -> None:
    references = [tab.workspace.keep_file(file) for file in files]
    for study in TITLES:
        if settings := attached_settings(find_page(study), references):
            tab.change_page_state(study, settings=tab.page_state_of(study).settings | settings)
            tab.state.faults.pop(study, None)
    tab.say(f"{files[-1].name} now gives this network's machine data.")


def answer_question(tab: BrowserTab, event: Event) -> None:
    if question := tab.state.question:
        info = ReadOptions.model_fields[question.field]
        value = value_of(info, event.value[question.field], info.title or question.field)
        open_stored_files(tab, question.files, question.read | {question.field: value})


def pick_network(tab: BrowserTab, event: Event) -> None:
    """A sample network, a sample study, or the id of a stored network."""
    name = str(event.value or event.key)
    tab.state.shows_samples = name == GALLERY
    if name == GALLERY:
        return
    if name in sample_studies():
        open_study(tab, read_study(sample_studies()[name]), name)
    elif name in sample_networks():
        tab.show_network(network_at(tab.loader, sample_networks()[name], {}))
    else:
        tab.show_network(stored_network(tab, name))


def stored_network(tab: BrowserTab, network_id: str) -> NetworkEntry:
    entry = tab.workspace.load(NetworkEntry, network_id)
    if entry is None:
        raise InputError("That network is no longer in the workspace.")
    return entry


def stored_run(tab: BrowserTab, run_id: str) -> Run:
    run = tab.workspace.load(Run, run_id)
    if run is None:
        raise InputError("That run is no longer in the workspace.")
    return run


def open_run(tab: BrowserTab, event: Event) -> None:
    run = stored_run(tab, str(event.key))
    tab.show_network(_variant_like(tab, run.network) if run.network.steps else run.network)
    tab.state.page, tab.state.runs_from = run.study, None
    tab.change_page_state(run.study, settings=run.settings, refused={}, notes={}, run=run.id)
    tab.recheck_settings(run.study)


def is_sample_of(name: str, entry: NetworkEntry) -> bool:
    return entry.sample == (subject_of(name)[1] if name in sample_studies() else name)
