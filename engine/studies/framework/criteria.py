"""The settings that studies share, which one criteria table or file can give to them all."""

from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path, PureWindowsPath
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import AfterValidator, BeforeValidator, ValidationInfo, model_validator

from engine.core.inputs import InputFile, Opener
from engine.core.schema import about, accepts
from engine.core.wording import listed
from engine.errors import InputError
from engine.formats.tabular.mapping import with_meanings
from engine.network.model import Network
from engine.network.topology import topology
from engine.security.contingency import Islanding
from engine.studies.framework.scope import Monitored, Subsystems
from engine.studies.framework.settings import (
    ContingencyList,
    HighestVoltage,
    LowestVoltage,
    ReactiveLimits,
    StudySettings,
    folded_keys,
    toml_keys,
)

WIDE_BAND_PU = (0.9, 1.1)
LIST_PARTS = frozenset({"interfaces", "deviations", "changes", "closings"})
CAUTIOUS: Mapping[str, Any] = {
    "contingencies": "all",
    "every_unit": True,
    "islanding": "apply",
    "pickup": "distributed",
    "wide_emergency_band": True,
}


class AssumedRating(StudySettings):
    """The rating of the lines, or transformers, of one voltage that the file leaves unrated."""

    kv: Annotated[float, about("Voltage", "Within 5% of the buses' own.", unit="kV", gt=0)]
    rating_mva: Annotated[float, about("Rating", unit="MVA", gt=0)]
    emergency_rating_mva: Annotated[
        float | None, about("Emergency rating", "Else the normal one.", unit="MVA", gt=0)
    ] = None
    low_kv: Annotated[
        float | None,
        about("Low side", "Rates the transformers down to this, not lines.", unit="kV", gt=0),
    ] = None

    @model_validator(mode="after")
    def _refuse_lower_emergency(self) -> Self:
        if (self.emergency_rating_mva or self.rating_mva) < self.rating_mva:
            raise InputError(
                f"At {self.kv:g} kV the emergency rating, {self.emergency_rating_mva:g} MVA, is "
                f"below the normal one, {self.rating_mva:g} MVA.",
                "assumed_ratings",
            )
        return self


def _as_factors(value: object) -> object:
    return [value] if isinstance(value, int | float) else value


LoadLevels = Annotated[
    tuple[Annotated[float, about("Factor", gt=0, le=10)], ...],
    BeforeValidator(_as_factors),
    about("Load levels", "Factors on the file's load, which generation follows."),
]


class _ColumnMappings(dict[str, dict[str, str]]):
    """By table and heading. Hashable, as frozen settings must be."""

    def __hash__(self) -> int:  # type: ignore[override]
        return hash(frozenset(self))


class FlowSettings(StudySettings):
    """How the network is solved: the base of every study's settings."""

    # Whether the study starts from where the base case leaves the controls, or moves them itself.
    starts_settled: ClassVar[bool] = True
    # Which parts of a planner's lists it applies, of `LIST_PARTS`. It is warned of the others.
    honours: ClassVar[frozenset[str]] = frozenset()

    criteria: Annotated[
        InputFile | None,
        about(
            "Criteria file", "A table or a TOML file of shared keys. The study's own override it."
        ),
    ] = None
    taps: Annotated[bool, about("Taps", "Tap changers hold their voltage bands.")] = False
    switched_shunts: Annotated[
        bool, about("Switched shunts", "Banks and reactors hold their voltage bands.")
    ] = False
    phase_shifters: Annotated[bool, about("Phase shifters", "Shifters hold their MW.")] = False
    area_interchange: Annotated[
        bool, about("Area interchange", "Each area holds its scheduled export.")
    ] = False
    slack: Annotated[
        Literal["single", "distributed"],
        about("Slack", "Who takes the base case's imbalance: the reference, or all running units."),
    ] = "single"
    flat_start: Annotated[bool, about("Flat start", "Forget the stored voltages.")] = False
    frequency_hz: Annotated[
        float | None,
        about("Frequency", "Replaces the file's, or the 60 Hz assumed.", unit="Hz", ge=10, le=400),
    ] = None
    columns: Annotated[
        dict[str, dict[str, str]],
        AfterValidator(lambda given: _ColumnMappings(given)),
        about("Columns", 'What the headings of its tables mean: `SETTING = { HEADING = "bus" }`.'),
    ] = _ColumnMappings()

    @model_validator(mode="after")
    def _map_columns(self) -> Self:
        """Each file carries its mapping, so that whatever reads it needs no more than the file."""
        fields = type(self).model_fields
        files = [name for name in fields if accepts(fields[name], InputFile) and name != "criteria"]
        for name in self.columns.keys() - set(files):
            tables = f"Its tables are {listed(files)}" if files else "It reads none"
            raise InputError(f'columns: "{name}" is no table of this study. {tables}.', "columns")
        for name in files:
            if isinstance(file := getattr(self, name), InputFile):
                self.__dict__[name] = with_meanings(file, self.columns.get(name, {}))
        return self

    @model_validator(mode="before")
    @classmethod
    def _take_criteria(cls, data: Any, info: ValidationInfo) -> Any:
        """The criteria's keys become the study's own, so that an exported study stands alone."""
        if not isinstance(data, Mapping):
            return data
        own = folded_keys(cls, data)
        if (given := own.pop("criteria", None)) is None:
            return own
        shared = read_criteria(given, (info.context or {}).get("opener", InputFile.read))
        used = shared.model_fields_set & cls.model_fields.keys()
        return {key: getattr(shared, key) for key in used} | own


class LimitSettings(FlowSettings):
    """The base for a study that judges voltages and ratings."""

    vm_min_pu: LowestVoltage = None
    vm_max_pu: HighestVoltage = None
    assumed_ratings: Annotated[
        tuple[AssumedRating, ...],
        about("Ratings to assume", "By kV, for the branches that the file leaves unrated."),
    ] = ()
    monitored: Annotated[
        Monitored,
        about(
            "Monitored",
            "Which branches and buses can limit: a table, a list of branches or a .mon file.",
        ),
    ] = Monitored()
    subsystems: Annotated[
        Subsystems,
        about("Subsystems", "Named sets of buses, for other keys to use: rows, or a .sub file."),
    ] = ()


class ContingencySettings(LimitSettings):
    """The base for a study with contingencies."""

    contingencies: Annotated[
        ContingencyList,
        about(
            "Contingencies",
            '"all" (or "N-1") is every branch singly, and every three-winding transformer and '
            'multi-section line whole. An entry of a list is one of those, "gen BUS", or several '
            'lost together: a list, or joined by " + ". A .con or .aux file gives its events.',
        ),
    ] = "none"
    every_unit: Annotated[bool, about("Every unit too", "Also lose each running unit singly.")] = (
        False
    )
    contingencies_in: Annotated[
        str, about("Contingencies in", "Keep only those that touch this subsystem.")
    ] = ""
    islanding: Annotated[
        Islanding | None,
        about("Islanding", "Apply an event that splits the network, or list it as left out."),
    ] = None
    pickup: Annotated[
        Literal["reference", "distributed"],
        about("Pickup", "Who makes up lost MW: the reference, or running units by their size."),
    ] = "reference"
    controls_after_event: Annotated[
        bool,
        about(
            "Controls move again", "Taps, banks and shifters that are on act after an event too."
        ),
    ] = False
    emergency_vm_min_pu: Annotated[
        float | None,
        about("Emergency lowest", "Every bus's lower limit after an event.", unit="pu", ge=0, le=2),
    ] = None
    emergency_vm_max_pu: Annotated[
        float | None,
        about(
            "Emergency highest", "Every bus's upper limit after an event.", unit="pu", gt=0, le=2
        ),
    ] = None
    wide_emergency_band: Annotated[
        bool,
        about(
            "Wide emergency band",
            "Where the file gives no emergency band, take 0.90 to 1.10 pu, or the normal band "
            "where that is wider. Otherwise the normal band holds after an event.",
        ),
    ] = False


class Criteria(ContingencySettings):
    """Every key that criteria may hold. A study passes over those that it has no use for."""

    honours: ClassVar[frozenset[str]] = LIST_PARTS

    q_limits: ReactiveLimits = True
    load_levels: LoadLevels = ()


CRITERIA_KEYS = tuple(key for key in Criteria.model_fields if key not in ("criteria", "columns"))


def read_criteria(given: object, opener: Opener = InputFile.read) -> Criteria:
    """Criteria from a table, or from a TOML file with the keys at its top or under `criteria`."""
    place = "criteria"
    try:
        if isinstance(given, str | Path):
            path = given if isinstance(given, str) else str(given)
            given = opener(path)
            opener = _beside(path, opener)
        if isinstance(given, InputFile):
            place = given.name
            given = toml_keys(given)
            if list(given) == ["criteria"]:
                given = given["criteria"]
        if not isinstance(given, Mapping):
            raise InputError("Give a table, or the path of a TOML file.")
        if "criteria" in folded_keys(Criteria, given):
            raise InputError("Criteria cannot name further criteria.")
        return Criteria.parse(given, opener)
    except InputError as error:
        raise InputError(f"{place}: {error}", "criteria") from None


def _beside(path: str, opener: Opener) -> Opener:
    """A criteria file's own paths start from its folder, or failing that from the study's."""
    folder = path[: len(path) - len(PureWindowsPath(path).name)]

    def open_beside(name: str) -> InputFile:
        if not PureWindowsPath(name).anchor:
            with suppress(InputError):
                return opener(type(path)(folder + name))  # An override's path is of its own type.
        return opener(name)

    return open_beside


def cautious_criteria(network: Network) -> dict[str, Any]:
    """Where a planner's own file starts on the page."""
    if topology(network).is_radial:
        return {key: CAUTIOUS[key] for key in ("pickup", "wide_emergency_band")}
    return dict(CAUTIOUS)
