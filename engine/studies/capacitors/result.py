"""The answer of a capacitor study. Costs are yearly, in the currency of the prices."""

from typing import Annotated

from engine.core.schema import Record, about
from engine.optimisation.metaheuristics.repeats import Spread
from engine.studies.framework.result import Cell, Column, StudyResult, Table

MONEY = "$/yr"


class Bank(Record):
    """The banks on one bus."""

    bus: Annotated[int, about("Bus")]
    name: Annotated[str, about("Name")] = ""
    count: Annotated[int, about("Banks")]
    bank_kvar: Annotated[float, about("Each", unit="kvar")]
    switched: Annotated[int, about("Of which switched")] = 0
    in_service: Annotated[list[int], about("In service, by level")]
    cost: Annotated[float, about("Cost", unit=MONEY)] = 0.0


class LevelState(Record):
    """One load level, without the plan and with it."""

    level: Annotated[str, about("Level")]
    factor: Annotated[float | None, about("Load factor")] = None
    kvar: Annotated[float, about("Banks in service", unit="kvar")]
    base_loss_kw: Annotated[float, about("Loss before", unit="kW")]
    loss_kw: Annotated[float, about("Loss after", unit="kW")]
    base_min_vm_pu: Annotated[float, about("Lowest before", unit="pu")]
    min_vm_pu: Annotated[float, about("Lowest after", unit="pu")]
    max_vm_pu: Annotated[float, about("Highest after", unit="pu")]
    base_power_factor: Annotated[float, about("Source power factor before")]
    power_factor: Annotated[float, about("Source power factor after")]
    leading: Annotated[bool, about("Leading after")]
    base_violations: Annotated[int, about("Out of limits before")]
    violations: Annotated[int, about("Out of limits after")]


class LimitChange(Record):
    """A limit that is passed at a level, before or after. A branch's values are loadings."""

    element: Annotated[str, about("Bus or branch")]
    level: Annotated[str, about("Level")]
    kind: Annotated[str, about("Kind")]
    limit: Annotated[float, about("Limit", unit="pu")]
    before: Annotated[float, about("Before", unit="pu")]
    after: Annotated[float, about("After", unit="pu")]
    remains: Annotated[bool, about("Out of limits after")]


class Saving(Record):
    """A point on the curve of saving against banks."""

    banks: Annotated[int, about("Banks")]
    kvar: Annotated[float, about("Installed", unit="kvar")]
    saving: Annotated[float, about("Saving", unit=MONEY)]
    within_limits: Annotated[bool, about("Within limits")]


class MethodRun(Record):
    """What one method found, and how quickly."""

    method: Annotated[str, about("Method")]
    cost: Annotated[float | None, about("Cost", unit=MONEY)] = None
    seconds: Annotated[float | None, about("Time a run", unit="s")] = None
    spread: Spread | None = None
    note: Annotated[str, about("Note")] = ""


class Profile(Record):
    """A bus's voltage at each level."""

    bus: int
    before_pu: list[float]
    after_pu: list[float]


class Result(StudyResult):
    """The plan, its costs, and the limits before and after it."""

    study: str = "capacitors"
    base_cost: Annotated[float, about("Cost without banks", unit=MONEY)]
    cost: Annotated[float, about("Cost with the plan", unit=MONEY)]
    saving: Annotated[float, about("Saving", unit=MONEY)]
    loss_cost: Annotated[float, about("Cost of losses", unit=MONEY)]
    equipment_cost: Annotated[float, about("Cost of equipment", unit=MONEY)]
    cost_lower_bound: Annotated[float | None, about("Proved lower bound", unit=MONEY)] = None
    within_voltage_limits: Annotated[bool, about("Within voltage limits")]
    within_ratings: Annotated[bool, about("Within ratings")]
    rated_branches: int | None = None
    # The plan judged again with real capacitors, where it was made with constant kvar.
    real_cost: Annotated[float | None, about("Cost with real capacitors", unit=MONEY)] = None
    real_min_vm_pu: Annotated[float | None, about("Lowest with real capacitors", unit="pu")] = None
    real_within_limits: Annotated[bool | None, about("Within limits with real capacitors")] = None
    real_fault: str = ""  # the worst, in words
    banks: Annotated[list[Bank], about("Banks")]
    by_level: Annotated[list[LevelState], about("By level")]
    violations: Annotated[list[LimitChange], about("Out of limits")]
    savings: Annotated[list[Saving], about("Saving by number of banks")] = []
    methods: Annotated[list[MethodRun], about("Methods")] = []
    voltages: Annotated[list[Profile], about("Voltages")]
    convergence: list[float] = []  # of the best ant colony

    @property
    def within_limits(self) -> bool:
        """Whether the plan keeps every voltage limit and rating, in its own model of a bank."""
        return self.within_voltage_limits and self.within_ratings

    @property
    def fails_in_service(self) -> bool:
        """Whether it keeps the limits in that model alone."""
        return self.within_limits and self.real_within_limits is False

    def figures(self) -> list[tuple[Column, Cell]]:
        """A plan is not said to be within ratings that were not there to check."""
        unrated = self.basis.unrated_branches if self.basis else 0
        shown: dict[str, Cell] = {}
        if unrated and self.within_ratings:
            some = f"where rated; {unrated:,} unrated"
            shown["within_ratings"] = some if self.rated_branches else "no branch is rated"
        return [(column, shown.get(column.key, cell)) for column, cell in super().figures()]

    def tables(self) -> list[Table]:
        """The banks lead even when there are none, and the voltages get a column for each level."""
        others = [table for table in super().tables() if table.name not in ("banks", "voltages")]
        return [Table.of("banks", "Banks", Bank, self.banks), *others, self._voltage_table()]

    def _voltage_table(self) -> Table:
        columns = [
            Column(f"{side}_pu.{place}", f"{state.level} {side}", "pu")
            for side in ("before", "after")
            for place, state in enumerate(self.by_level, start=1)
        ]
        rows = [(one.bus, *one.before_pu, *one.after_pu) for one in self.voltages]
        return Table("voltages", "Voltages", (Column("bus", "Bus"), *columns), list(rows))
