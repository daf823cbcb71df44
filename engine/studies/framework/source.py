"""Where a network comes from: its files, how to read them, and the edits made to it."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

from pydantic import BeforeValidator

from engine.core.inputs import InputFile
from engine.core.schema import about
from engine.formats import ReadOptions, read_network
from engine.formats.reading import files_at
from engine.network.edits import Edit, apply_edits
from engine.network.model import Network
from engine.studies.framework.settings import StudySettings, parsed


def _as_files(value: object) -> object:
    return value if isinstance(value, list | tuple) else [value]


class Source(StudySettings):
    """The keys of a study file that describe its network."""

    network: Annotated[
        tuple[InputFile, ...],
        BeforeValidator(_as_files),
        about("Network", "The network file, or a list of CSV tables.", min_length=1),
    ]
    read: Annotated[
        dict[str, Any], about("Reading", "What the file leaves unsaid, such as `base_kv`.")
    ] = {}
    edits: Annotated[tuple[Edit, ...], about("Edits", "What-if changes, made in order.")] = ()

    def load(self) -> Network:
        """Read the network, and make the edits."""
        first, *companions = self.network
        return self.edited(read_network(first, parsed(ReadOptions, self.read), companions))

    def edited(self, original: Network) -> Network:
        """The network as read, with the edits made."""
        if not self.edits:
            return original
        return replace(apply_edits(original, self.edits), name=f"{original.name}, edited")


def network_source(paths: Iterable[Path], read: Mapping[str, Any]) -> Source:
    """The source of these files or folders, with no edits."""
    return Source.parse(
        {"network": [one for path in paths for one in files_at(path)], "read": read}
    )
