"""Transfer capability: the most MW that an interface carries with every fault left in step."""

from engine.studies.transfer.interface import area_label, find_area, find_interface, is_dc_tie
from engine.studies.transfer.opf.plants import Dispatch, plants_of
from engine.studies.transfer.result import Iteration, PlantRow, RegionPoint, Result, TransferFault
from engine.studies.transfer.settings import Settings
from engine.studies.transfer.study import run

__all__ = [
    "Dispatch",
    "Iteration",
    "PlantRow",
    "RegionPoint",
    "Result",
    "Settings",
    "TransferFault",
    "area_label",
    "find_area",
    "find_interface",
    "is_dc_tie",
    "plants_of",
    "run",
]
