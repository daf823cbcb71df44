"""Opening things: uploaded files, samples, stored networks and stored runs."""

import secrets
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from dashboard.library import Library
from dashboard.pages import TITLES, find_page
from dashboard.pages.base import Event
from dashboard.shell.samples import sample_networks, sample_studies, subject_of
from dashboard.shell.session import Session, attached_settings
from dashboard.shell.state import Question
from dashboard.storage.cache import digest
from dashboard.storage.documents import NetworkEntry, Run, Step
from dashboard.ui.typed import value_of
from engine.errors import InputError
from engine.formats import MissingInformationError, ReadOptions
from engine.inputs import InputFile
from engine.studies.files import StudyFile, parse_study, read_study, study_among, unpacked
from engine.studies.source import network_source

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
    sample = sample_networks().get(files[0].name)
    entry = NetworkEntry(
        id=digest(references, read)[:16],
        name=files[0].name,
        files=references,
        read=dict(read),
        sample=sample.name if sample and InputFile.read(sample) == files[0] else None,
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


def open_path(session: Session, path: Path, read: Mapping[str, Any]) -> None:
    """The FILE of `gridroom serve`."""
    if path.is_file() and _holds_study(unpacked([InputFile.read(path)])):
        open_study(session, read_study(path))
    else:
        session.show_network(network_at(session.library, path, read))


def _holds_study(files: list[InputFile]) -> bool:
    return any(file.suffix == ".toml" for file in files)


def open_study(session: Session, study: StudyFile) -> None:
    source, name = study.source, study.study.name
    sample = sample_networks().get(source.network[0].name)
    is_sample = sample is not None and InputFile.read(sample) == source.network[0]
    if sample and is_sample and not source.read:
        entry = network_at(session.library, sample, {})
    else:
        entry = kept_network(session.library, list(source.network), source.read, [])
    if source.edits:
        step = Step(label="The study file's edits", edits=source.dump()["edits"])
        entry = _variant_like(session, entry.model_copy(update={"steps": [step]}))
    session.show_network(entry)
    session.state.page = name
    settings = study.settings.dump(session.workspace.keep_file, given_only=True)
    session.change_desk(name, settings=settings, refused={}, notes={}, run=None)


def _variant_like(session: Session, wanted: NetworkEntry) -> NetworkEntry:
    """The stored network with these edits, which becomes a new variant if there is none."""
    stored = session.workspace.all(NetworkEntry)[0]
    same = [entry for entry in stored if entry.key == wanted.key]
    return same[0] if same else new_variant(session, wanted)


def new_variant(session: Session, entry: NetworkEntry) -> NetworkEntry:
    stored = session.workspace.all(NetworkEntry)[0]
    taken = {other.name for other in stored if other.variant_of == entry.original_id}
    name = next(n for k in range(1, len(taken) + 2) if (n := f"Variant {k}") not in taken)
    identity = {"id": secrets.token_hex(8), "name": name, "variant_of": entry.original_id}
    variant = entry.model_copy(update=identity)
    session.library.network(variant)
    session.workspace.save(variant.id, variant)
    return variant


def open_files(session: Session, event: Event) -> None:
    _open(session, [str(reference) for reference in event.value], {})


def _open(session: Session, references: list[str], read: dict[str, Any]) -> None:
    files = [session.workspace.open_file(reference) for reference in references]
    if _holds_study(inside := unpacked(files)):
        open_study(session, parse_study(*study_among(inside)))
        return
    if len(files) == 1 and _given_to_a_page(session, files[0], references[0]):
        return
    attachments = [file for file in inside if file.suffix in ATTACHMENTS]
    networks = [file for file in inside if file not in attachments] if attachments else files
    try:
        if networks:
            session.show_network(kept_network(session.library, networks, read, attachments))
    except MissingInformationError as error:
        asked = Question(text=str(error), field=error.field or "", files=references, read=read)
        session.state.question = asked
        return
    session.state.question = None
    if attachments:
        _attach(session, attachments)


def _given_to_a_page(session: Session, file: InputFile, reference: str) -> bool:
    for study in TITLES if file.suffix in TABLES else ():
        if setting := find_page(study).setting_for(file):
            session.state.page = study
            session.change_settings({setting: reference})
            return True
    return False


def _attach(session: Session, files: list[InputFile]) -> None:
    references = [session.workspace.keep_file(file) for file in files]
    for study in TITLES:
        if settings := attached_settings(find_page(study), references):
            session.change_desk(study, settings=session.desk_of(study).settings | settings)
            session.state.faults.pop(study, None)
    session.say(f"{files[-1].name} now gives this network's machine data.")


def answer_question(session: Session, event: Event) -> None:
    if question := session.state.question:
        info = ReadOptions.model_fields[question.field]
        value = value_of(info, event.value[question.field], info.title or question.field)
        _open(session, question.files, question.read | {question.field: value})


def pick_network(session: Session, event: Event) -> None:
    """A sample network, a sample study, or the id of a stored network."""
    name = str(event.value or event.key)
    if name in sample_studies():
        open_study(session, read_study(sample_studies()[name]))
    elif name in sample_networks():
        session.show_network(network_at(session.library, sample_networks()[name], {}))
    else:
        session.show_network(stored_network(session, name))


def stored_network(session: Session, network_id: str) -> NetworkEntry:
    entry = session.workspace.load(NetworkEntry, network_id)
    if entry is None:
        raise InputError("That network is no longer in the workspace.")
    return entry


def stored_run(session: Session, run_id: str) -> Run:
    run = session.workspace.load(Run, run_id)
    if run is None:
        raise InputError("That run is no longer in the workspace.")
    return run


def open_run(session: Session, event: Event) -> None:
    run = stored_run(session, str(event.key))
    session.show_network(_variant_like(session, run.network) if run.network.steps else run.network)
    session.state.page, session.state.runs_from = run.study, None
    session.change_desk(run.study, settings=run.settings, refused={}, notes={}, run=run.id)


def is_sample_of(name: str, entry: NetworkEntry) -> bool:
    return entry.sample == (subject_of(name)[1] if name in sample_studies() else name)
