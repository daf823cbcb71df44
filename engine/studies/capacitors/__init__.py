"""Capacitor placement: which banks to buy and where, for the least yearly cost."""

from engine.studies.capacitors.levels import levels_for
from engine.studies.capacitors.problem import can_take_banks, shown_buses, suitable_kvar
from engine.studies.capacitors.result import Bank, Result
from engine.studies.capacitors.sentences import money
from engine.studies.capacitors.settings import Settings
from engine.studies.capacitors.study import run
from engine.studies.capacitors.trial import as_given_banks, try_banks, try_change

__all__ = [
    "Bank",
    "Result",
    "Settings",
    "as_given_banks",
    "can_take_banks",
    "levels_for",
    "money",
    "run",
    "shown_buses",
    "suitable_kvar",
    "try_banks",
    "try_change",
]
