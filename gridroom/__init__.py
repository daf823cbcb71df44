"""How much room a power grid has left, and why.

    import gridroom

    network = gridroom.read_network("sample_networks/ieee118.m")
    result = gridroom.run_study("injection", network, buses=[49], contingencies="all")
    print(result.summary, result.buses[0].headroom_mw)
    gridroom.figure(result).show()

`read_study` reads a study file, with the network that it names. Every error with a known cause is a
`GridroomError`. Importing this package loads no numerics; the first call does.
"""

import importlib
from typing import TYPE_CHECKING

from engine import (
    GridroomError,
    InputError,
    NoSolutionError,
    __version__,
    read_network,
    read_study,
    run_study,
)

__all__ = [
    "BandsResult",
    "CapacitorsResult",
    "ContingenciesResult",
    "FlowResult",
    "GridroomError",
    "InjectionResult",
    "InputError",
    "Network",
    "NoSolutionError",
    "OutagesResult",
    "ReadOptions",
    "SitingResult",
    "StabilityResult",
    "StudyFile",
    "StudyResult",
    "TransferResult",
    "__version__",
    "figure",
    "read_network",
    "read_study",
    "run_study",
]

if TYPE_CHECKING:
    from dashboard.map.scripting import figure
    from engine.formats import ReadOptions
    from engine.network.model import Network
    from engine.studies.bands import Result as BandsResult
    from engine.studies.capacitors import Result as CapacitorsResult
    from engine.studies.contingencies import Result as ContingenciesResult
    from engine.studies.flow import Result as FlowResult
    from engine.studies.framework.files import StudyFile
    from engine.studies.framework.result import StudyResult
    from engine.studies.injection import Result as InjectionResult
    from engine.studies.outages import Result as OutagesResult
    from engine.studies.siting import Result as SitingResult
    from engine.studies.stability import Result as StabilityResult
    from engine.studies.transfer import Result as TransferResult
else:
    _HOMES = {
        "Network": "network.model",
        "ReadOptions": "formats",
        "StudyFile": "studies.framework.files",
        "StudyResult": "studies.framework.result",
    }

    def __getattr__(name):
        if name not in __all__:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        if name == "figure":
            return importlib.import_module("dashboard.map.scripting").figure
        if name in _HOMES:
            return getattr(importlib.import_module(f"engine.{_HOMES[name]}"), name)
        study = name.removesuffix("Result").lower()
        return importlib.import_module(f"engine.studies.{study}").Result

    def __dir__():
        return __all__
