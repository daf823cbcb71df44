"""What a transfer study may be asked."""

from typing import Annotated, ClassVar, Literal

from pydantic import AfterValidator

from engine.core.schema import about
from engine.studies.framework.criteria import LIST_PARTS, ContingencySettings
from engine.studies.framework.settings import BranchList, BusList, ContingencyList
from engine.studies.framework.transient.settings import TransientSettings


def _is_band(band: tuple[float, ...]) -> tuple[float, ...]:
    if len(band) != 2 or not 0 < band[0] <= band[1] <= 2:
        raise ValueError("should be a lower and an upper voltage in pu, such as [0.95, 1.05]")
    return band


Band = Annotated[tuple[float, ...], AfterValidator(_is_band)]


class Settings(TransientSettings, ContingencySettings):
    """The interface, the limits that it must keep, and how generation may move."""

    honours: ClassVar[frozenset[str]] = LIST_PARTS

    from_area: Annotated[
        int | str | None, about("From area", "The exporting area's number or name.")
    ] = None
    to_area: Annotated[
        int | str | None, about("To area", "The importing area's number or name.")
    ] = None
    ties: Annotated[
        BranchList,
        about(
            "Ties",
            'Instead of areas. Each is metered at its first-named, exporting bus. "dc '
            '1-2" is a DC link.',
        ),
    ] = ()
    generator_voltage_pu: Annotated[
        Band | None,
        about("Generator voltage", "Lower and upper. By default that of any bus.", unit="pu"),
    ] = None
    bus_voltage_pu: Annotated[
        Band | None,
        about("Bus voltage", "Lower and upper. By default the file's limits.", unit="pu"),
    ] = None
    contingencies: Annotated[
        ContingencyList,
        about("Contingencies", "Steady-state losses to withstand, on emergency ratings."),
    ] = "none"
    after_faults: Annotated[
        Literal["report", "enforce"],
        about(
            "After the faults",
            "The network that each fault leaves is held to its emergency limits, or only reported.",
        ),
    ] = "report"
    existing_violations: Annotated[
        Literal["cure", "tolerate"],
        about(
            "Limits broken today",
            "Where no dispatch cures all that today's breaks, intact or after an event: give no "
            "answer, or tolerate those limits so long as they do not worsen.",
        ),
    ] = "cure"
    movable: Annotated[
        BusList,
        about(
            "Who may move",
            'Plants by bus, "area 2" or a subsystem. The others keep their MW and set point. '
            "By default all.",
        ),
    ] = ()
    max_redispatch_mw: Annotated[
        float | None,
        about(
            "Most MW moved",
            "The generation that may be raised in all, and that lowered.",
            unit="MW",
            ge=0.1,
            le=1e6,
        ),
    ] = None
    hold_voltages: Annotated[
        bool, about("Hold set points", "Move MW alone: every plant keeps its voltage set point.")
    ] = False
    redispatch: Annotated[
        Literal["best", "proportional", "most_critical"],
        about(
            "Redispatch",
            "Best moves outputs and voltages by their sensitivities. The two published rules only "
            "cap the critical machines: all in proportion, or the leading one.",
        ),
    ] = "best"
    max_iterations: Annotated[
        int, about("Most iterations", "Of optimising and simulating.", ge=1, le=1000)
    ] = 100
    reliability_margin_mw: Annotated[
        float,
        about("Reliability margin", "Held back from the secure transfer.", unit="MW", ge=0, le=1e6),
    ] = 0.0
    committed_mw: Annotated[
        float | None,
        about("Committed", "Already sold. By default the base flow.", unit="MW", ge=-1e6, le=1e6),
    ] = None
    region_rays: Annotated[
        int | None,
        about(
            "Region rays",
            "Directions in which the security region is traced; 0 leaves it out. "
            "By default 24, or 0 beyond 60 plants.",
            ge=0,
            le=360,
        ),
    ] = None
    group_1: Annotated[
        BusList,
        about("Group 1", "Plants on the region's first axis. By default the critical ones."),
    ] = ()
    group_2: Annotated[
        BusList, about("Group 2", "Plants on its second axis. The rest are group 3.")
    ] = ()
