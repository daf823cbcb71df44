"""Turns what the workspace stores into networks, studies and results, keeping the recent ones."""

import functools
import json
from collections.abc import Mapping
from typing import Any

import dashboard
import engine
from dashboard.diagram import scene
from dashboard.map import LAYOUTS, MapChoice
from dashboard.storage.cache import Cache, code_version, digest, file_reference, value_digest
from dashboard.storage.disk import StorageError
from dashboard.storage.documents import MapSettings, NetworkEntry, Positions, Run
from dashboard.storage.workspace import Workspace, note_fault
from engine.errors import GridroomError
from engine.network.model import Network
from engine.studies import find_study
from engine.studies.framework.criteria import FlowSettings
from engine.studies.framework.files import StudyFile
from engine.studies.framework.result import StudyResult, Table
from engine.studies.framework.source import Source


class Loader:
    def __init__(self) -> None:
        self.workspace = Workspace()
        self.cache = Cache()
        # Keyed by JSON, so that equal inputs from any tab share one object and its set-up.
        self._source = functools.lru_cache(8)(self._read_source)
        self._network = functools.lru_cache(6)(self._read_network)
        self._settings = functools.lru_cache(32)(self._read_settings)
        self._result = functools.lru_cache(16)(self._read_result)
        self._tables: tuple[StudyResult, list[Table]] | None = None
        self._scenes: dict[str, NetworkEntry] = {}
        self.edits: dict[str, Any] = {}  # what tabs can undo, by id

    def _read_source(self, source_json: str) -> Source:
        return Source.parse(json.loads(source_json), self.workspace.open_file)

    def _read_network(self, source_json: str) -> Network:
        source = self._source(source_json)
        if not source.edits:
            return source.load()
        return source.edited(self._network(json.dumps(json.loads(source_json) | {"edits": []})))

    def _read_settings(self, study: str, settings_json: str) -> FlowSettings:
        return find_study(study).settings.parse(json.loads(settings_json), self.workspace.open_file)

    def _read_result(self, study: str, run_id: str) -> StudyResult:
        try:
            return find_study(study).result.model_validate_json(self.workspace.result_json(run_id))
        except ValueError:
            path = self.workspace.folder / "results" / f"{run_id}.json"
            raise StorageError(f"{path} is damaged or missing. Run the study again.") from None

    def network(self, entry: NetworkEntry) -> Network:
        return self._network(json.dumps(entry.source))

    def settings(self, study: str, typed: Mapping[str, Any]) -> FlowSettings:
        return self._settings(study, json.dumps(typed, default=str))

    def result(self, run: Run) -> StudyResult:
        return self._result(run.study, run.id)

    def stored_run(self, run_id: str) -> Run | None:
        """The run, if both it and its result can be read."""
        run = self.workspace.load(Run, run_id)
        try:
            return run if run and self.result(run) else None
        except GridroomError as error:
            note_fault(str(error))
            return None

    def tables(self, result: StudyResult) -> list[Table]:
        """The tables of the result last asked for are kept, as every click asks again."""
        kept = self._tables
        if kept is None or kept[0] is not result:
            kept = self._tables = (result, result.tables())
        return kept[1]

    def study_file(self, run: Run) -> StudyFile:
        source = self._source(json.dumps(run.network.source))
        settings = self.settings(run.study, run.settings)
        return StudyFile(find_study(run.study), source, settings, self.network(run.network))

    def planned_run(self, study: str, entry: NetworkEntry, typed: Mapping[str, Any]) -> Run:
        """The run of these inputs on this engine. Equal inputs give the same id."""
        settings = self.settings(study, typed).dump(file_reference, given_only=True)
        run_id = value_digest(code_version(), study, entry.key, settings)
        return Run(id=run_id, study=study, network=entry, settings=settings)

    def keep(self, run: Run, result: StudyResult) -> Run:
        return self.keep_json(run, result.summary, result.model_dump_json().encode())

    def keep_json(self, run: Run, summary: str, result_json: bytes) -> Run:
        """Store a result. Computed again, a run keeps its name and stays asked for."""
        known = {"summary": summary, "version": engine.__version__}
        earlier = self.workspace.load(Run, run.id) or run
        own = {"name": earlier.name, "automatic": earlier.automatic and run.automatic}
        run = run.model_copy(update=known | own)
        self.workspace.save_run(run, result_json)
        return run

    def moved(self, entry: NetworkEntry) -> dict[int, tuple[float, float]]:
        return (self.workspace.load(Positions, entry.original_id) or Positions()).moved

    def map_settings(self, entry: NetworkEntry) -> MapSettings:
        return self.workspace.load(MapSettings, entry.original_id) or MapSettings()

    def map_choice(self, entry: NetworkEntry) -> MapChoice:
        stored = self.map_settings(entry)
        return MapChoice(stored.layout if stored.layout in LAYOUTS else "", stored.places)

    def offer_scene(self, entry: NetworkEntry) -> str:
        """The key under which `scene_json` gives this network's diagram."""
        key = digest(code_version(), code_version(dashboard.__file__), entry.key, self.moved(entry))
        self._scenes[key] = entry
        return key

    def scene_json(self, key: str) -> bytes | None:
        stored: bytes | None = self.cache.get(f"scene-{key}")
        if stored is None and (entry := self._scenes.get(key)):
            drawn = scene(self.network(entry), self.moved(entry), self.network(entry.unedited()))
            stored = json.dumps(drawn, separators=(",", ":")).encode()
            self.cache.put(f"scene-{key}", stored)
        return stored
