"""One set of criteria for a network: a change on one page reaches the others."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any

from dashboard.pages import TITLES
from dashboard.shell.tab import CRITERIA, BrowserTab, updated
from dashboard.storage.workspace import file_name
from engine.core.inputs import InputFile
from engine.core.wording import counted, listed
from engine.errors import InputError
from engine.network.model import Network
from engine.studies import find_study
from engine.studies.framework.criteria import CRITERIA_KEYS, Criteria, read_criteria
from engine.studies.framework.events import contingency_files, gathered_events, left_out_sentence
from engine.studies.framework.files import opener_among
from engine.studies.framework.list_files import LIST_SETTINGS
from engine.studies.framework.scope import subsystem_names
from engine.studies.framework.studied import studied

_AUXILIARY = (
    "A PowerWorld file gives contingencies alone. Export its network from Simulator as RAW."
)
CARD = "card"  # a note of the stored criteria: "offered", then "accepted"


def offer(tab: BrowserTab) -> None:
    """Show the card once a planner's own file is opened, unless it was accepted before."""
    if not tab.state.network.sample and CARD not in tab.page_state_of(CRITERIA).notes:
        tab.change_page_state(CRITERIA, notes={CARD: "offered"})


def is_offered(tab: BrowserTab) -> bool:
    return tab.page_state_of(CRITERIA).notes.get(CARD) == "offered"


def change_and_share(tab: BrowserTab, changes: Mapping[str, Any]) -> None:
    """Change this page's settings and, if they are valid, pass on the criteria among them."""
    typed = tab.page_state.refused | dict(changes)
    tab.change_settings(changes)
    if not tab.page_state.refused:
        _share(tab, {key: typed[key] for key in typed if key in CRITERIA_KEYS})


def load_criteria(tab: BrowserTab, reference: str, lists: Sequence[InputFile] = ()) -> None:
    """A file's criteria replace those that are set, on this page and on the others."""
    file = tab.workspace.open_file(reference)
    given = read_criteria(file, opener_among(lists)).dump(tab.workspace.keep_file, given_only=True)
    apply_criteria(tab, dict.fromkeys(CRITERIA_KEYS) | given)
    tab.say(f"{file.name} now gives this network's criteria.")


def load_lists(tab: BrowserTab, files: Sequence[InputFile]) -> None:
    """Lists become criteria. One that does not fit is refused, unless it only lacks a subsystem."""
    changes = _list_settings(tab, files)
    names = listed(file.name for file in files)
    typed = updated(tab.page_state_of(CRITERIA).settings, changes)
    try:
        counts = _counts(tab.network, Criteria.parse(typed, tab.workspace.open_file))
    except InputError as error:
        if error.field == "contingencies" and any(file.suffix == ".aux" for file in files):
            raise InputError(f"{error} {_AUXILIARY}") from None
        if error.field != "subsystems":
            raise
        tab.say(f"The lists cannot be used yet. {error}", "warning")
    else:
        tab.say(f"The criteria of this network now take {names}.{counts}")
    apply_criteria(tab, changes)


def _list_settings(tab: BrowserTab, files: Sequence[InputFile]) -> dict[str, Any]:
    references = defaultdict(list)
    for file in files:
        references[LIST_SETTINGS[file.suffix]].append(tab.workspace.keep_file(file))
    changes: dict[str, Any] = {}
    for key, own in references.items():
        if len(own) > 1 and key != "contingencies":
            raise InputError(f"Give one file as {key}, not {listed(map(file_name, own))}.")
        changes[key] = own[0] if len(own) == 1 else own
    if "contingencies" in changes:
        changes["every_unit"] = False  # The list says which units are lost.
    if "monitored" in changes:
        changes["monitored"] = {"file": changes["monitored"]}
    return changes


def _counts(network: Network, criteria: Criteria) -> str:
    seen = studied(network, criteria)
    events, left_out = gathered_events(network, criteria)
    counts = {"event": len(events) if contingency_files(criteria) else 0}
    if criteria.monitored.file:
        counts["monitored branch"] = int(seen.branches.is_monitored.sum())
        counts["interface"] = len(seen.interfaces)
    counts["subsystem"] = len(subsystem_names(criteria.subsystems))
    found = listed(counted(count, noun) for noun, count in counts.items() if count)
    return (f" They give {found}." if found else "") + left_out_sentence(left_out)


def apply_criteria(tab: BrowserTab, criteria: dict[str, Any]) -> None:
    """Give valid criteria to every page that takes them. None restores a key's default."""
    if tab.state.page in TITLES:
        known = find_study(tab.state.page).settings.model_fields
        tab.change_settings({key: value for key, value in criteria.items() if key in known})
    _share(tab, criteria)


def _share(tab: BrowserTab, changes: dict[str, Any]) -> None:
    if not changes:
        return
    if changes.get("contingencies") == "none":  # as every study but one starts
        changes["contingencies"] = None
    tab.change_page_state(CRITERIA, settings=tab.page_state_of(CRITERIA).settings | changes)
    for study in TITLES:
        if study != tab.state.page and tab.has_page_state(study):
            settings = updated(tab.page_state_of(study).settings, tab.criteria_for(study, changes))
            tab.change_page_state(study, settings=settings)
            tab.state.faults.pop(study, None)
