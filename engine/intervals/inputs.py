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


@dataclass(frozen=True)
class UncertainInputs:
    """Independent inputs. Each has a level between -1 and 1, where 1 is a high load or output."""

    bus: Ints
    kind: Ints
    share: Floats  # of the load or the output, at level 1
    mva: Complexes  # (3, inputs): what level 1 injects, as constant power, current and admittance
    percent: float  # the figure by which this uncertainty is known

    def __len__(self) -> int:
        return len(self.bus)

    @property
    def heavy(self) -> Floats:
        """The levels at which every load is high and every unit low."""
        return np.where(self.kind == InputKind.UNIT, -1.0, 1.0)

    @property
    def moves_both(self) -> Bools:
        """Only a unit can, and it has constant power alone."""
        return np.asarray((self.mva[0].real != 0) & (self.mva[0].imag != 0))


def uncertain_inputs(
    network: Network,
    load_percent: Floats,
    generation_percent: Floats,
    named_percent: float,
    q_follows: Bools | None = None,
) -> UncertainInputs:
    """`q_follows` marks the units whose Mvar moves with their MW."""
    buses, units, live = network.buses, network.units, topology(network)
    load_mw = np.array(
        [network.totals.load_mw, network.totals.load_current_mw, network.totals.load_admittance_mw]
    )
    load_mvar = np.array(
        [
            network.totals.load_mvar,
            network.totals.load_current_mvar,
            network.totals.load_admittance_mvar,
        ]
    )
    unit_mva = np.zeros((3, len(units)), dtype=np.complex128)
    unit_mva[0] = units.p_mw + 1j * units.q_mvar * (False if q_follows is None else q_follows)
    unit_mva[0, ~live.running | live.is_reference[units.bus]] = 0

    every = np.arange(len(buses))
    bus = np.concatenate([every, every, units.bus])
    kind = np.repeat(list(InputKind), [len(buses), len(buses), len(units)])
    percent = np.concatenate([load_percent, load_percent, generation_percent[units.bus]])
    share = percent / 100 * (1 + 4 * EPS)  # never less than the percentage asks
    mva = np.hstack([-load_mw, -1j * load_mvar, unit_mva]) * share
    kept = mva.any(axis=0) & live.energised[bus]
    named = named_percent or percent[kept].max(initial=0)
    return UncertainInputs(bus[kept], kind[kept], share[kept], mva[:, kept], float(named))
