"""What varies, and by how much."""

from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from engine.core.arrays import Bools, Complexes, Floats, Ints
from engine.intervals.arithmetic import EPS
from engine.network.model import Network
from engine.network.topology import topology


class InputKind(IntEnum):
    """What an input moves."""

    LOAD_MW = 0
    LOAD_MVAR = 1
    UNIT = 2
    EMBEDDED = 3  # the MW, or the Mvar, of generation that a load's record holds


@dataclass(frozen=True)
class UncertainInputs:
    """Independent inputs. Each has a level between -1 and 1, where 1 is a high load or output."""

    bus: Ints
    kind: Ints
    row: Ints  # of the unit, or else of the load
    share: Floats  # of the load or the output, at level 1
    mva: Complexes  # (3, inputs): what level 1 injects, as constant power, current and admittance
    percent: float  # the figure by which this uncertainty is known

    def __len__(self) -> int:
        return len(self.bus)

    @property
    def heavy(self) -> Floats:
        """The levels at which every load consumes most and every generator supplies least."""
        mva = self.mva.sum(axis=0)
        return np.where(np.where(mva.real == 0, mva.imag, mva.real) > 0, -1.0, 1.0)

    @property
    def moves_both(self) -> Bools:
        """Whether it moves MW and Mvar together. Only a unit can, at constant power."""
        return np.asarray((self.mva[0].real != 0) & (self.mva[0].imag != 0))

    @property
    def is_generation(self) -> Bools:
        """Whether it is a unit's, or that of embedded generation."""
        return self.kind >= InputKind.UNIT


def uncertain_inputs(
    network: Network,
    load_percent: Floats,
    generation_percent: Floats,
    named_percent: float,
    q_follows: Bools | None = None,
) -> UncertainInputs:
    """An input for each load's MW and Mvar, its embedded generation's, and each unit's MW.

    The percentages are by bus. `q_follows` marks the units whose Mvar moves with their MW.
    """
    loads = network.loads
    units = network.units
    live = topology(network)
    load_mw = np.array([loads.p_mw, loads.current_mw, loads.admittance_mw])
    load_mvar = np.array([loads.q_mvar, loads.current_mvar, loads.admittance_mvar])
    unit_mva = units.p_mw + 1j * units.q_mvar * (False if q_follows is None else q_follows)
    unit_mva *= live.running & ~live.is_reference[units.bus]
    constant = np.array([[1], [0], [0]])
    groups = (
        (InputKind.LOAD_MW, loads, -load_mw),
        (InputKind.LOAD_MVAR, loads, -1j * load_mvar),
        (InputKind.UNIT, units, constant * unit_mva),
        (InputKind.EMBEDDED, loads, constant * loads.generation_mw),
        (InputKind.EMBEDDED, loads, constant * 1j * loads.generation_mvar),
    )
    kind = np.concatenate([np.full(len(table), kind) for kind, table, _ in groups])
    bus = np.concatenate([table.bus for _, table, _ in groups])
    row = np.concatenate([np.arange(len(table)) for _, table, _ in groups])
    percent = np.where(kind >= InputKind.UNIT, generation_percent[bus], load_percent[bus])
    share = percent / 100 * (1 + 4 * EPS)  # never less than the percentage asks
    mva = np.hstack([mva * table.in_service for _, table, mva in groups]) * share
    kept = mva.any(axis=0) & live.energised[bus]
    named = float(named_percent or percent[kept].max(initial=0))
    return UncertainInputs(bus[kept], kind[kept], row[kept], share[kept], mva[:, kept], named)
