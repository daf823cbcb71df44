"""Swings of a `tests.peer` grid, from pandapower's power flow and admittances. No Gridroom here."""

import numpy as np
from scipy.integrate import solve_ivp

X_PU = 0.25  # the ZX that the grid's RAW file states, on 1.2 times each unit's maximum
SPEED = 2 * np.pi * 60


def machine_file(grid, seed):
    """Each unit's H and D by bus, and the text of a DYR file that states them."""
    rng = np.random.default_rng(seed)
    data = {
        unit.bus: (round(rng.uniform(1, 3), 2), round(rng.uniform(0, 2), 2)) for unit in grid.units
    }
    return data, "".join(f"{bus} 'GENCLS' 1 {h} {d} /\n" for bus, (h, d) in data.items())


def _admittance(grid, out):
    """pandapower's bus admittance matrix, and the place in it of each live bus."""
    assert grid.solve(out, factor=0.1).solved
    matrix = grid.net._ppc["internal"]["Ybus"].toarray()
    places = {bus: grid.net._pd2ppc_lookups["bus"][bus] for bus in grid.kv}
    return matrix, {bus: place for bus, place in places.items() if place < len(matrix)}


def swing_of(grid, data, bus, opened, **dispatch):
    """A function from a clearing time to whether the rotors stay within 180 degrees for 3 s."""
    assert grid.solve(**dispatch).solved
    net, at = grid.net, list(data)
    voltage = net.res_bus.vm_pu * np.exp(1j * np.radians(net.res_bus.va_degree))
    output = (net.res_gen.p_mw + 1j * net.res_gen.q_mvar)[at].to_numpy() / 100
    size = np.array([1.2 * unit.p_max_mw / 100 for unit in grid.units])
    inertia, damping = np.array(list(data.values())).T * size / SPEED
    own = size / (1j * X_PU)
    emf = voltage[at].to_numpy() + np.conj(output / voltage[at].to_numpy()) / own

    def rates_with(out, earthed):
        matrix, place = _admittance(grid, out)
        for loaded, mva in (load for load in grid.loads if load[0] in place):
            matrix[place[loaded], place[loaded]] += np.conj(mva) / 100 / abs(voltage[loaded]) ** 2
        rows = [place[one] for one in at]
        matrix[rows, rows] += own
        kept = np.setdiff1d(np.arange(len(matrix)), [place[one] for one in earthed])
        impedance = np.zeros_like(matrix)
        impedance[np.ix_(kept, kept)] = np.linalg.inv(matrix[np.ix_(kept, kept)])
        between = impedance[np.ix_(rows, rows)]

        def rates(_, state):
            angle, speed = state.reshape(2, -1)
            now = abs(emf) * np.exp(1j * angle)
            power = (now * np.conj(own * (now - between @ (own * now)))).real
            return np.append(speed, (output.real - power - damping * speed) / (2 * inertia))

        return rates

    during, after = rates_with([], [bus]), rates_with([opened] if opened else [], [])

    def parted(_, state):
        return np.ptp(state[: len(at)]) - np.pi

    parted.terminal = True
    options = {"method": "DOP853", "rtol": 1e-7, "atol": 1e-8, "events": parted}

    def is_stable(clearing_s):
        rest = np.append(np.angle(emf), np.zeros(len(at)))
        first = solve_ivp(during, (0, clearing_s), rest, **options)
        return (
            not first.status
            and not solve_ivp(after, (clearing_s, 3), first.y[:, -1], **options).status
        )

    return is_stable
