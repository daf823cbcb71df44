"""The machines that are simulated, with their data on the system's base."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from engine.core.arrays import Bools, Complexes, Floats, Ints
from engine.core.wording import listed
from engine.errors import InputError, TooLargeError
from engine.network.model import Network
from engine.network.names import unit_name
from engine.network.topology import topology

FIELD = "dynamics"
MAX_MACHINES = 1000
_INFINITE_INERTIA_S = 1e9
_INFINITE_BUS_X_PU = 1e-6
_DISPATCH_COLUMNS = ("bus", "p_mw", "q_mvar", "p_min_mw", "p_max_mw", "q_min_mvar", "q_max_mvar")


class UnitData(Protocol):
    """One unit's data, on `base_mva`. What is None comes from the network."""

    inertia_s: float
    damping_pu: float
    transient_x_pu: float | None
    base_mva: float | None


class LoneMachineError(InputError):
    """There is no synchronism to lose."""


@dataclass(frozen=True, eq=False)
class Machines:
    """Units of one bus that are alike in every way swing as one, and are one machine here."""

    of_unit: Ints  # by unit row; -1 where the unit is not simulated
    bus: Ints
    name: list[str]
    inertia: Floats  # 2 H over the synchronous speed
    damping: Floats  # D over it
    z_pu: Complexes  # from the EMF to the bus: the stator, X'd and any step-up transformer

    def __len__(self) -> int:
        return len(self.bus)

    @property
    def is_infinite(self) -> Bools:
        """By machine: whether it stands for an infinite bus."""
        return self.inertia > _INFINITE_INERTIA_S / 1000

    def summed(self, by_unit: Complexes) -> Complexes:
        """Values by unit row, summed by machine."""
        total = np.zeros(len(self) + 1, dtype=np.complex128)
        np.add.at(total, self.of_unit, by_unit)
        return total[:-1]

    def spread(self, by_machine: Floats) -> Floats:
        """Each machine's amount in equal shares over its units."""
        counts = np.bincount(self.of_unit[self.of_unit >= 0], minlength=len(self))
        return np.append(by_machine / counts, 0.0)[self.of_unit]


def machines_of(network: Network, by_unit: Mapping[int, UnitData]) -> Machines:
    """The machines of the units that have data, given by unit row."""
    units = network.units
    _check_reactances(network, by_unit)
    values = {unit: _on_system_base(network, unit, row) for unit, row in by_unit.items()}
    alike = defaultdict(list)
    for unit, own in values.items():
        dispatch = tuple(getattr(units, column)[unit] for column in _DISPATCH_COLUMNS)
        alike[dispatch, own].append(unit)
    groups = list(alike.values())
    bus = units.bus[[group[0] for group in groups]]
    _check_count(network, bus)
    of_unit = np.full(len(units), -1)
    for machine, group in enumerate(groups):
        of_unit[group] = machine
    inertia_s, damping_pu, z_pu = np.array([values[group[0]] for group in groups]).T
    counts = np.array([len(group) for group in groups])
    speed = 2 * np.pi * network.frequency_hz
    names = [_name(network, group, int((bus == units.bus[group[0]]).sum())) for group in groups]
    return Machines(
        of_unit,
        bus,
        names,
        2 * inertia_s.real * counts / speed,
        damping_pu.real * counts / speed,
        z_pu / counts,
    )


def _check_reactances(network: Network, by_unit: Mapping[int, UnitData]) -> None:
    lacking = [
        unit_name(network, unit)
        for unit, row in by_unit.items()
        if row.inertia_s > 0
        and not (
            network.units.source_x_pu[unit] if row.transient_x_pu is None else row.transient_x_pu
        )
        > 0
    ]
    if lacking:
        raise InputError(
            f"There is no transient reactance for {listed(lacking)}. "
            "A GENCLS record takes it from the RAW file's ZX; a table gives transient_x_pu.",
            FIELD,
        )


def _on_system_base(network: Network, unit: int, row: UnitData) -> tuple[float, float, complex]:
    """H, D and the impedance behind which the EMF stands, as the bus sees it."""
    units = network.units
    own_size = (units.base_mva[unit] or network.base_mva) / network.base_mva
    size = row.base_mva / network.base_mva if row.base_mva else own_size
    source_x_pu = units.source_x_pu[unit] / own_size
    x_pu = source_x_pu if row.transient_x_pu is None else row.transient_x_pu / size
    in_series_pu = (units.source_r_pu[unit] + units.step_up_pu[unit]) / own_size
    z_pu = in_series_pu + 1j * (x_pu if x_pu > 0 else _INFINITE_BUS_X_PU)
    z_pu *= units.step_up_tap[unit] ** 2
    if row.inertia_s == 0:
        return _INFINITE_INERTIA_S, 0.0, complex(z_pu)
    return row.inertia_s * size, row.damping_pu * size, complex(z_pu)


def _check_count(network: Network, buses: Ints) -> None:
    count = len(buses)
    if np.bincount(topology(network).island[buses], minlength=1).max() < 2:
        raise LoneMachineError(
            "Synchronism takes two machines with data in one island, and no island has them. "
            "Where the grid beyond is missing from the data, give its source H = 0.",
            FIELD,
        )
    if count > MAX_MACHINES:
        raise TooLargeError(
            f"{count:,} distinct machines are past the limit of {MAX_MACHINES:,}. Leave small or "
            "distant units out of the machine data, which makes them negative load.",
            FIELD,
        )


def _name(network: Network, group: list[int], machines_on_bus: int) -> str:
    bus = network.buses.number[network.units.bus[group[0]]]
    ids = "+".join(network.units.id[group])
    return f"gen {bus}" if machines_on_bus == 1 else f"gen {bus}:{ids}"
