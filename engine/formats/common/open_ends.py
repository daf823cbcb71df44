"""Branches with a switch at each end."""

from dataclasses import replace

import numpy as np

from engine.core.arrays import Bools
from engine.core.wording import counted
from engine.network.model import Network, Note, Shunts


def with_open_ends(network: Network, closed: Bools) -> Network:
    """`closed` has a row for the from ends and one for the to ends.

    A branch that is open at one end is out of service, but still charges from the other. The
    admittance seen there becomes a shunt, which leaves the power flow exact.
    """
    lines = network.branches
    rows = np.flatnonzero(lines.in_service & (closed[0] != closed[1]))
    fed_at_from = closed[0, rows]
    square = lines.tap[rows] ** 2
    half = 0.5j * lines.b_pu[rows]
    z_pu = (lines.r_pu + 1j * lines.x_pu)[rows]
    from_pu = lines.from_shunt_pu[rows] * square + half
    to_pu = lines.to_shunt_pu[rows] + half
    near, far = np.where(fed_at_from, [from_pu, to_pu], [to_pu, from_pu])
    seen_pu = (near + far / (1 + z_pu * far)) / np.where(fed_at_from, square, 1)
    fed_bus = np.where(fed_at_from, lines.from_bus[rows], lines.to_bus[rows])
    seen_mva = seen_pu * network.base_mva
    charging = Shunts.of(bus=fed_bus, p_mw=seen_mva.real, q_mvar=seen_mva.imag)
    count = int(np.count_nonzero(seen_pu))
    text = (
        f"Open at one end, with the charging as a shunt at the other: {counted(count, 'branch')}."
    )
    return replace(
        network,
        shunts=network.shunts.extended(charging.taken(seen_pu != 0)),
        branches=replace(lines, in_service=lines.in_service & closed.all(axis=0)),
        notes=(*network.notes, *([Note("read", text)] if count else [])),
    )
