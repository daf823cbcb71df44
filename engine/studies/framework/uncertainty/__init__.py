"""What the studies of uncertain load and generation share: settings, records and sentences."""

from engine.studies.framework.uncertainty.overrides import (
    override_rows,
    percents_of,
    scenarios_of,
    voltage_limits,
)
from engine.studies.framework.uncertainty.records import BranchBand, BusBand, QLimitSwitch, by_row
from engine.studies.framework.uncertainty.rows import branch_rows, bus_columns, without_internal
from engine.studies.framework.uncertainty.settings import Override, UncertainSettings
from engine.studies.framework.uncertainty.switches import find_switches, switch_warnings
from engine.studies.framework.uncertainty.wording import outward, outward_power

__all__ = [
    "BranchBand",
    "BusBand",
    "Override",
    "QLimitSwitch",
    "UncertainSettings",
    "branch_rows",
    "bus_columns",
    "by_row",
    "find_switches",
    "outward",
    "outward_power",
    "override_rows",
    "percents_of",
    "scenarios_of",
    "switch_warnings",
    "voltage_limits",
    "without_internal",
]
