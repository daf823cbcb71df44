"""Capacitor placement: which banks to buy and where, for the least yearly cost."""

from engine.studies.capacitors.problem import (
    can_take_banks,
    has_generation,
    suitable_kvar,
)
from engine.studies.capacitors.report import money, shown_buses
from engine.studies.capacitors.result import Bank, Result
from engine.studies.capacitors.settings import USUAL_LEVELS, Settings
from engine.studies.capacitors.study import run
from engine.studies.capacitors.trial import try_banks, try_change

__all__ = [
    "USUAL_LEVELS",
    "Bank",
    "Result",
    "Settings",
    "can_take_banks",
    "has_generation",
    "money",
    "run",
    "shown_buses",
    "suitable_kvar",
    "try_banks",
    "try_change",
]
