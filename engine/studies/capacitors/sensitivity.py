"""dLoss/dQ by the exact loss formula.

With the sources grounded, the series loss is I* R I, where I holds the injected currents and R is
the real part of the bus impedance matrix Z (its Hermitian part, where there are phase shifts). So

    dLoss/dQ_k = 2 Re(j (R I)_k / V_k) = 2 sum_l (a_kl Q_l + b_kl P_l),

with a_kl + j b_kl = R_kl exp(j (angle_k - angle_l)) / (V_k V_l). Z is never formed.
"""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from engine.core.arrays import Complexes, Floats, Ints
from engine.network.model import Network, Shunts
from engine.network.topology import topology
from engine.powerflow.model.admittance import bus_admittance
from engine.powerflow.model.bus_branch import bus_branch_model


def _series_model(network: Network) -> tuple[Ints, sparse.csr_array, Any]:
    """The nodes that are not grounded, their rows of the series admittances, and the factors."""
    branches = replace(network.branches, b_pu=0.0, from_shunt_pu=0j, to_shunt_pu=0j)  # type: ignore[arg-type]
    node = bus_branch_model(network).node
    layout = topology(network)
    free = np.setdiff1d(node[layout.energised], node[layout.is_reference])
    rows = bus_admittance(replace(network, branches=branches, shunts=Shunts.empty()), node)[free]
    return free, rows, splu(sparse.csc_array(rows[:, free])) if len(free) else None


def loss_sensitivity(network: Network, voltage_pu: Complexes) -> Floats:
    """(cases, buses): kW more loss for each kvar injected. Negative where a capacitor helps."""
    grid = bus_branch_model(network)
    (free, rows, factors) = network.derived(_series_model)
    voltage = voltage_pu[:, grid.first_bus].T
    by_node = np.zeros(voltage.shape)
    if len(free):
        current = rows @ voltage
        drop = (factors.solve(current) + factors.solve(current, trans="H")) / 2
        by_node[free] = 2 * (1j * drop / voltage[free]).real
    return by_node[grid.node].T
