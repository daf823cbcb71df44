"""What the workspace stores. A later release must open all of it, so keys are only ever added."""

from collections.abc import Mapping
from datetime import datetime
from typing import Annotated, Any

from pydantic import BaseModel, Field, StringConstraints

from dashboard.storage.cache import value_digest

FORMAT = 1
Id = Annotated[str, StringConstraints(pattern=r"^[0-9a-z_]{1,64}$")]


def now() -> str:
    return datetime.now().astimezone().isoformat(timespec="microseconds")


class Document(BaseModel):
    format: int = FORMAT


class Step(BaseModel):
    """What one undo takes back."""

    label: str
    edits: list[dict[str, Any]]


class NetworkEntry(Document):
    """An opened network, or a variant: the same files with steps made over them."""

    id: Id
    name: str
    files: list[str]  # as `file_reference` writes them
    read: dict[str, Any] = {}
    attachments: list[str] = []  # files that studies use, such as machine data
    sample: str | None = None
    variant_of: Id | None = None
    steps: list[Step] = []

    @property
    def original_id(self) -> str:
        return self.variant_of or self.id

    @property
    def source(self) -> dict[str, Any]:
        """The network's keys, as a study file has them."""
        edits = [edit for step in self.steps for edit in step.edits]
        return {"network": self.files, "read": self.read, "edits": edits}

    @property
    def key(self) -> str:
        return value_digest(self.source)

    def unedited(self) -> "NetworkEntry":
        return self.model_copy(update={"id": self.original_id, "variant_of": None, "steps": []})


class Positions(Document):
    """Where the user dragged buses to, by bus number."""

    moved: dict[int, tuple[float, float]] = {}


class MapSettings(Document):
    """A network's Map: its layout, and the latitude and longitude by bus from an uploaded table."""

    layout: str = ""
    table: str = ""  # the file's name
    places: dict[int, tuple[float, float]] = {}


class SetAside(BaseModel):
    """Settings that others have replaced, kept until the user takes them back or discards them."""

    text: str  # says what they are
    offer: str  # the words on the button that takes them
    settings: dict[str, Any]
    refused: dict[str, Any] = {}
    notes: dict[str, Any] = {}
    run: Id | None = None


class PageState(Document):
    """One study page of one network, as the user left it."""

    settings: dict[str, Any] = {}  # the last that were valid
    refused: dict[str, Any] = {}  # what was typed since, and is not valid yet
    notes: dict[str, Any] = {}  # the page's own view state
    run: Id | None = None
    opened: str = ""  # a digest of the study file that was opened last
    set_aside: list[SetAside] = []

    def changed_as(self, before: "PageState", after: "PageState") -> "PageState":
        """This one, changed key by key as `before` became `after`."""
        changes: dict[str, Any] = {}
        for name, new in after:
            old = getattr(before, name)
            if isinstance(new, dict):
                kept = {k: v for k, v in getattr(self, name).items() if k in new or k not in old}
                changes[name] = kept | {k: v for k, v in new.items() if k not in old or old[k] != v}
            elif new != old:
                changes[name] = new
        return self.model_copy(update=changes)

    def edited_since(self, before: "PageState") -> list[str]:
        """The keys that were edited. A note counts where it holds a plan, and not a mere view."""
        notes = differences(before.notes, self.notes)
        plans = [k for k in notes if isinstance(notes[k] or before.notes.get(k), list | dict)]
        typed = differences(before.settings, self.settings) | differences(
            before.refused, self.refused
        )
        if len(self.set_aside) < len(before.set_aside) and not typed:
            return ["the settings set aside"]
        return list(typed) or (["the plan"] if plans else [])


def differences(old: Mapping[str, Any], new: Mapping[str, Any]) -> dict[str, Any]:
    """The new value of each key that differs, and None for one that has gone."""
    return {key: new.get(key) for key in {**old, **new} if old.get(key) != new.get(key)}


class Run(Document):
    """A result's label and inputs. The result itself is stored beside it."""

    id: Id
    study: Id
    name: str = ""
    network: NetworkEntry
    settings: dict[str, Any]
    summary: str = ""
    created: str = Field(default_factory=now)
    version: str = ""
    automatic: bool = False  # computed by the page unasked
    cancelled: bool = False  # the best found before Cancel


class Place(Document):
    """Where a new tab opens."""

    network: Id
    page: Id
