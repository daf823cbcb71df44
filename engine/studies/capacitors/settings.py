"""The settings of a capacitor study."""

from collections import Counter
from collections.abc import Sequence
from typing import Annotated, Any, Literal, Self, get_args

from pydantic import model_validator

from engine.core.inputs import InputFile
from engine.core.schema import about
from engine.errors import InputError
from engine.studies.capacitors.tables import read_levels, read_sizes
from engine.studies.framework.criteria import LimitSettings
from engine.studies.framework.settings import (
    BusList,
    BusName,
    Runs,
    Seed,
    StudySettings,
)

Method = Literal["best", "exhaustive", "branch_loss", "loss_sensitivity", "ant_colony"]
METHODS: tuple[Method, ...] = get_args(Method)
MAX_LEVELS = 48
MAX_SIZES = 30


class Level(StudySettings):
    """A load level, with its share of the year."""

    name: Annotated[str, about("Level", coerce_numbers_to_str=True)] = ""
    factor: Annotated[float, about("Load factor", "Scales every load.", ge=0, le=1e6)]
    hours: Annotated[float, about("Hours a year", ge=0, le=1e6)]
    energy_price: Annotated[float, about("Energy price", unit="$/kWh", ge=0, le=1e6)] = 0.06
    generation_factor: Annotated[
        float, about("Generation factor", "Scales every unit's MW.", ge=0, le=1e6)
    ] = 1.0


class Size(StudySettings):
    """A bank that can be bought."""

    kvar: Annotated[float, about("Size", unit="kvar", ge=0.01, le=1e7)]
    price: Annotated[float, about("Price of one bank", unit="$/yr", ge=0, le=1e12)]


class GivenBank(StudySettings):
    """The banks that a planner's own plan puts on one bus."""

    bus: Annotated[BusName, about("Bus")]
    count: Annotated[int, about("Banks", "How many the bus has.", ge=1, le=50)] = 1
    kvar: Annotated[
        float | None,
        about("Each", "A size of the catalogue, if it has several.", unit="kvar", gt=0),
    ] = None
    in_service: Annotated[
        tuple[Annotated[int, about("Banks", ge=0, le=50)], ...],
        about("In service", "With switched banks: how many are on at each level. By default, all."),
    ] = ()


USUAL_LEVELS = (
    Level(name="heavy", factor=1.0, hours=1000),
    Level(name="medium", factor=0.7, hours=6760, generation_factor=0.7),
    Level(name="light", factor=0.4, hours=1000, generation_factor=0.4),
)


def _price(label: str, help_text: str, unit: str = "$/yr") -> Any:
    return about(label, help_text, unit=unit, ge=0, le=1e12)


class Settings(LimitSettings):
    """The load levels, the prices, the limits and the method."""

    levels: Annotated[
        tuple[Level, ...] | InputFile,
        about(
            "Load levels",
            "Rows, or a table file, of name, factor, hours, energy_price and generation_factor. "
            "In the built-in levels, generation follows the load.",
        ),
    ] = USUAL_LEVELS
    bank_kvar: Annotated[
        float | None,
        about("Bank size", "By default, one that suits the load.", unit="kvar", ge=0.01, le=1e7),
    ] = None
    max_banks_per_bus: Annotated[int, about("Most banks on a bus", ge=1, le=50)] = 3
    cost_per_kvar: Annotated[float, _price("Cost per kvar", "Of the banks installed.")] = 4.0
    cost_per_site: Annotated[float, _price("Cost per site", "Of each bus with banks.")] = 0.0
    peak_loss_cost_per_kw: Annotated[
        float, _price("Cost per kW of peak loss", "Charged on the loss at the heaviest level.")
    ] = 0.0
    catalogue: Annotated[
        tuple[Size, ...] | InputFile,
        about(
            "Catalogue",
            "Rows, or a table file, of kvar and price. It replaces bank_kvar and cost_per_kvar. "
            "The banks on one bus are all of one size.",
        ),
    ] = ()
    switched: Annotated[
        bool, about("Switched banks", "Each level may use its own number of a bus's banks.")
    ] = False
    cost_per_switched_bank: Annotated[
        float, _price("Cost per switched bank", "Extra, for each bank that is off at some level.")
    ] = 0.0
    bank_model: Annotated[
        Literal["constant", "admittance"],
        about(
            "Bank model",
            "A constant kvar, or a real capacitor (admittance), whose kvar follow V squared.",
        ),
    ] = "constant"
    candidates: Annotated[
        Literal["all"] | BusList, about("Candidate buses", "Where banks may go.")
    ] = "all"
    budget: Annotated[float | None, _price("Budget", "For banks, sites and switching.")] = None
    max_sites: Annotated[int | None, about("Most sites", "Buses with banks.", ge=0)] = None
    voltage_limits: Annotated[
        Literal["enforce", "report"],
        about("Limits", "Enforce ranks plans by their violation of voltages and ratings first."),
    ] = "enforce"
    banks: Annotated[
        tuple[GivenBank, ...] | None, about("Own plan", "Banks to judge, in place of a search.")
    ] = None
    method: Annotated[Method, about("Method")] = "best"
    prove: Annotated[
        bool, about("Prove", 'Find a lower bound on the cost. Needs the "proof" extra.')
    ] = False
    time_limit_s: Annotated[float, about("Time for the proof", unit="s", gt=0, le=1e6)] = 60.0
    compare: Annotated[
        bool, about("Compare methods", "Run the others too, the randomised ones at least 5 times.")
    ] = False
    start_from: Annotated[
        Literal["both", "branch_loss", "loss_sensitivity", "random"],
        about("First ants", "From 100 runs of either heuristic or of both, or at random."),
    ] = "both"
    ants: Annotated[int, about("Ants", "The size of a colony.", ge=4, le=20_000)] = 500
    runs: Runs = 1
    seed: Seed = 0

    @model_validator(mode="after")
    def _check_tables(self) -> Self:
        levels = self.level_rows()
        if not 0 < len(levels) <= MAX_LEVELS:
            raise InputError(
                f"levels has {len(levels) or 'no'} rows. Give from 1 to {MAX_LEVELS} load levels, "
                "each with a factor, its hours and an energy price.",
                "levels",
            )
        for name, count in Counter(level.name for level in levels).items():
            if count > 1:
                raise InputError(f'levels has {count} rows named "{name}".', "levels")
        if len(self.sizes()) > MAX_SIZES:
            raise InputError(f"catalogue has more than {MAX_SIZES} sizes.", "catalogue")
        if not self.candidates:
            raise InputError('candidates is empty. List buses, or write "all".', "candidates")
        return self

    def level_rows(self) -> list[Level]:
        """The levels, read from their file if need be, and each with a name."""
        levels = (
            read_levels(self.levels, Level) if isinstance(self.levels, InputFile) else self.levels
        )
        return [
            level.model_copy(update={"name": level.name.strip() or f"level {place}"})
            for place, level in enumerate(levels, start=1)
        ]

    def sizes(self) -> Sequence[Size]:
        """The catalogue, read from its file if need be."""
        catalogue = self.catalogue
        return read_sizes(catalogue, Size) if isinstance(catalogue, InputFile) else catalogue
