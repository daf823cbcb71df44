"""Opening things: uploaded files, samples, stored networks and stored runs."""

import secrets
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from dashboard.library import Library
from dashboard.pages import TITLES, find_page
from dashboard.pages.base import Event
from dashboard.shell.samples import sample_equal_to, sample_networks, sample_studies, subject_of
from dashboard.shell.state import Question
from dashboard.shell.visit import Visit, attached_settings
from dashboard.storage.cache import digest
from dashboard.storage.documents import NetworkEntry, Run, Step
from dashboard.ui.typed import value_of
from engine.core.inputs import InputFile
from engine.errors import InputError
from engine.formats import MissingInformationError, ReadOptions
from engine.studies.framework.files import StudyFile, parse_study, read_study, study_among, unpacked
from engine.studies.framework.source import network_source

ATTACHMENTS = (".dyr",)
TABLES = (".csv", ".tsv", ".txt", ".xlsx", ".xls", ".ods")


def kept_network(
    library: Library,
    files: list[InputFile],
    read: Mapping[str, Any],
    attachments: list[InputFile],
) -> NetworkEntry:
    """The workspace's entry for these files, which is stored only once they have been read."""
    workspace = library.workspace
    references = [workspace.keep_file(file) for file in files]
    sample = sample_equal_to(files[0])
    entry = NetworkEntry(
        id=digest(references, read)[:16],
        name=files[0].name,
        files=references,
        read=dict(read),
        sample=sample.name if sample else None,
    )
    library.network(entry)
    entry = workspace.load(NetworkEntry, entry.id) or entry
    if attachments:
        entry.attachments = [workspace.keep_file(file) for file in attachments]
    workspace.save(entry.id, entry)
    return entry


def network_at(library: Library, path: Path, read: Mapping[str, Any]) -> NetworkEntry:
    """A network on the server's own disk, with the machine data beside it. Never from a tab."""
    beside = [path.with_suffix(ending) for ending in ATTACHMENTS if path.is_file()]
    attachments = [InputFile.read(one) for one in beside if one.is_file()]
    return kept_network(library, list(network_source([path], read).network), read, attachments)


def open_path(visit: Visit, path: Path, read: Mapping[str, Any]) -> None:
    """The FILE of `gridroom serve`."""
    if path.is_file() and _holds_study(unpacked([InputFile.read(path)])):
        open_study(visit, read_study(path))
    else:
        visit.show_network(network_at(visit.library, path, read))


def _holds_study(files: list[InputFile]) -> bool:
    return any(file.suffix == ".toml" for file in files)


def open_study(visit: Visit, study: StudyFile) -> None:
    source, name = study.source, study.study.name
    sample = sample_equal_to(source.network[0])
    if sample and not source.read:
        entry = network_at(visit.library, sample, {})
    else:
        entry = kept_network(visit.library, list(source.network), source.read, [])
    if source.edits:
        step = Step(label="The study file's edits", edits=source.dump()["edits"])
        entry = _variant_like(visit, entry.model_copy(update={"steps": [step]}))
    visit.show_network(entry)
    visit.state.page = name
    settings = study.settings.dump(visit.workspace.keep_file, given_only=True)
    visit.change_desk(name, settings=settings, refused={}, notes={}, run=None)


def _variant_like(visit: Visit, wanted: NetworkEntry) -> NetworkEntry:
    """The stored network with these edits, which becomes a new variant if there is none."""
    stored = visit.workspace.all(NetworkEntry)[0]
    same = [entry for entry in stored if entry.key == wanted.key]
    return same[0] if same else new_variant(visit, wanted)


def new_variant(visit: Visit, entry: NetworkEntry) -> NetworkEntry:
    stored = visit.workspace.all(NetworkEntry)[0]
    taken = {other.name for other in stored if other.variant_of == entry.original_id}
    name = next(n for k in range(1, len(taken) + 2) if (n := f"Variant {k}") not in taken)
    identity = {"id": secrets.token_hex(8), "name": name, "variant_of": entry.original_id}
    variant = entry.model_copy(update=identity)
    visit.library.network(variant)
    visit.workspace.save(variant.id, variant)
    return variant


def open_files(visit: Visit, event: Event) -> None:
    _open(visit, [str(reference) for reference in event.value], {})


def _open(visit: Visit, references: list[str], read: dict[str, Any]) -> None:
    files = [visit.workspace.open_file(reference) for reference in references]
    if _holds_study(inside := unpacked(files)):
        open_study(visit, parse_study(*study_among(inside)))
        return
    if len(files) == 1 and _given_to_a_page(visit, files[0], references[0]):
        return
    attachments = [file for file in inside if file.suffix in ATTACHMENTS]
    networks = [file for file in inside if file not in attachments] if attachments else files
    try:
        if networks:
            visit.show_network(kept_network(visit.library, networks, read, attachments))
    except MissingInformationError as error:
        asked = Question(text=str(error), field=error.field or "", files=references, read=read)
        visit.state.question = asked
        return
    visit.state.question = None
    if attachments:
        _attach(visit, attachments)


def _given_to_a_page(visit: Visit, file: InputFile, reference: str) -> bool:
    for study in TITLES if file.suffix in TABLES else ():
        if setting := find_page(study).setting_for(file):
            visit.state.page = study
            visit.change_settings({setting: reference})
            return True
    return False


def _attach(visit: Visit, files: list[InputFile]) -> None:
    references = [visit.workspace.keep_file(file) for file in files]
    for study in TITLES:
        if settings := attached_settings(find_page(study), references):
            visit.change_desk(study, settings=visit.desk_of(study).settings | settings)
            visit.state.faults.pop(study, None)
    visit.say(f"{files[-1].name} now gives this network's machine data.")


def answer_question(visit: Visit, event: Event) -> None:
    if question := visit.state.question:
        info = ReadOptions.model_fields[question.field]
        value = value_of(info, event.value[question.field], info.title or question.field)
        _open(visit, question.files, question.read | {question.field: value})


def pick_network(visit: Visit, event: Event) -> None:
    """A sample network, a sample study, or the id of a stored network."""
    name = str(event.value or event.key)
    if name in sample_studies():
        open_study(visit, read_study(sample_studies()[name]))
    elif name in sample_networks():
        visit.show_network(network_at(visit.library, sample_networks()[name], {}))
    else:
        visit.show_network(stored_network(visit, name))


def stored_network(visit: Visit, network_id: str) -> NetworkEntry:
    entry = visit.workspace.load(NetworkEntry, network_id)
    if entry is None:
        raise InputError("That network is no longer in the workspace.")
    return entry


def stored_run(visit: Visit, run_id: str) -> Run:
    run = visit.workspace.load(Run, run_id)
    if run is None:
        raise InputError("That run is no longer in the workspace.")
    return run


def open_run(visit: Visit, event: Event) -> None:
    run = stored_run(visit, str(event.key))
    visit.show_network(_variant_like(visit, run.network) if run.network.steps else run.network)
    visit.state.page, visit.state.runs_from = run.study, None
    visit.change_desk(run.study, settings=run.settings, refused={}, notes={}, run=run.id)


def is_sample_of(name: str, entry: NetworkEntry) -> bool:
    return entry.sample == (subject_of(name)[1] if name in sample_studies() else name)
