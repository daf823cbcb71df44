"""What the studies of uncertain load and generation share: settings, records and sentences."""

from engine.studies.framework.uncertainty.assessment import Assessment, assess
from engine.studies.framework.uncertainty.holds import holds_in_words, stepping_holds
from engine.studies.framework.uncertainty.overrides import (
    Percents,
    override_rows,
    percents_of,
    scenarios_of,
)
from engine.studies.framework.uncertainty.records import BranchBand, BusBand, QLimitSwitch, by_row
from engine.studies.framework.uncertainty.rows import branch_rows, bus_columns, without_internal
from engine.studies.framework.uncertainty.settings import Override, UncertainSettings
from engine.studies.framework.uncertainty.wording import (
    outward,
    outward_power,
    reference_shortfall,
    sentences,
    uncertainty_in_words,
    worst_breaches,
)

__all__ = [
    "Assessment",
    "BranchBand",
    "BusBand",
    "Override",
    "Percents",
    "QLimitSwitch",
    "UncertainSettings",
    "assess",
    "branch_rows",
    "bus_columns",
    "by_row",
    "holds_in_words",
    "outward",
    "outward_power",
    "override_rows",
    "percents_of",
    "reference_shortfall",
    "scenarios_of",
    "sentences",
    "stepping_holds",
    "uncertainty_in_words",
    "without_internal",
    "worst_breaches",
]
