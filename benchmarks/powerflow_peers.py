"""A network in the terms of two independent solvers, for benchmarks and tests.

Both take what a MATPOWER case can hold: constant-power loads and local voltage control.
"""

import warnings

import numpy as np

from engine.network.model import BusKind
from engine.network.topology import topology

TOLERANCE_PU = 1e-8


def lightsim_grid(network):
    from lightsim2grid.algorithm import AlgorithmType
    from lightsim2grid.network import init_from_matpower

    buses, branches, units = network.buses, network.branches, network.units
    running = topology(network).running
    # As in MATPOWER, a unit on a PQ bus is a negative load, and a bus without a unit is PQ.
    regulates = running & (buses.kind[units.bus] != BusKind.PQ)
    load = (
        network.totals.load_mw
        - network.totals.fixed_mw
        + 1j * (network.totals.load_mvar - network.totals.fixed_mvar)
    )
    np.subtract.at(load, units.bus, (units.p_mw + 1j * units.q_mvar) * (running & ~regulates))
    has_unit = np.isin(np.arange(len(buses)), units.bus[regulates])
    kind = np.where(has_unit | (buses.kind == BusKind.ISOLATED), buses.kind, BusKind.PQ)
    bus = _matrix(
        *(
            np.arange(len(buses)) + 1,
            kind,
            load.real,
            load.imag,
            network.totals.shunt_mw,
            network.totals.shunt_mvar,
        ),
        *(1, buses.vm_pu, buses.va_deg, 100, 1, 1.1, 0.9),
    )
    unit = _matrix(units.bus + 1, units.p_mw, 0, 1e6, -1e6, units.vm_setpoint_pu, 100, 1, 1e6, 0)
    branch = _matrix(
        *(branches.from_bus + 1, branches.to_bus + 1, branches.r_pu, branches.x_pu, branches.b_pu),
        *(
            0,
            0,
            0,
            branches.tap * is_transformer(network),
            branches.shift_deg,
            branches.in_service,
            -360,
            360,
        ),
    )
    case = {"baseMVA": network.base_mva, "bus": bus, "gen": unit[regulates], "branch": branch}
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*reference bus")  # one for each island is right
        grid = init_from_matpower(case)
    grid.change_algorithm(AlgorithmType.NRSing_KLU)
    return grid


def is_transformer(network):
    return (network.branches.tap != 1) | (network.branches.shift_deg != 0)


def _matrix(*columns):
    return np.column_stack(np.broadcast_arrays(*columns)).astype(float)


def _tolerance_pu(network):
    """Looser only where a near-zero impedance puts the usual one under round-off."""
    return max(TOLERANCE_PU, 1e-15 / np.hypot(network.branches.r_pu, network.branches.x_pu).min())


def lightsim_voltages(network):
    """Without reactive limits. None if it finds no solution."""
    start = network.buses.vm_pu * np.exp(1j * np.radians(network.buses.va_deg))
    voltage = lightsim_grid(network).ac_pf(start, 30, _tolerance_pu(network))
    return voltage if len(voltage) else None


def grid_model_batch(feeder, load_mva):
    """A function of the method that gives power-grid-model's |V| for loads (cases, buses)."""
    import power_grid_model as pgm

    def table(component, kind="input", shape=None, **columns):
        rows = pgm.initialize_array(kind, component, shape or len(columns["id"]))
        for name, values in columns.items():
            rows[name] = values
        return rows

    buses, branches, volts = feeder.buses, feeder.branches, 1e4
    size, ohms = len(buses), volts**2 / (feeder.base_mva * 1e6)
    loaded = np.flatnonzero(feeder.totals.nominal_load_mva)
    on = branches.in_service
    model = pgm.PowerGridModel(
        {
            "node": table("node", id=np.arange(size), u_rated=volts),
            "sym_load": table("sym_load", id=size + loaded, node=loaded, status=1, type=0),
            "source": table(
                "source",
                id=[2 * size],
                node=feeder.units.bus[0],
                status=1,
                u_ref=feeder.units.vm_setpoint_pu[0],
                sk=1e30,
            ),
            "line": table(
                "line",
                id=2 * size + 1 + np.arange(on.sum()),
                from_node=branches.from_bus[on],
                to_node=branches.to_bus[on],
                from_status=1,
                to_status=1,
                r1=branches.r_pu[on] * ohms,
                x1=branches.x_pu[on] * ohms,
                c1=0,
                tan1=0,
            ),
        }
    )
    watts = load_mva[:, loaded] * 1e6
    loads = {"p_specified": watts.real.copy(), "q_specified": watts.imag.copy()}

    def solve(method):
        found = model.calculate_power_flow(
            update_data={"sym_load": loads},
            calculation_method=method,
            error_tolerance=TOLERANCE_PU,
            output_component_types={"node": ["u_pu"]},
            threading=-1,
        )
        return found["node"]["u_pu"]

    return solve
