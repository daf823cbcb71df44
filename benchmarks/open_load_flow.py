"""PowSyBl Open Load Flow as a peer that reads a file by itself, for benchmarks and tests."""

import re
import tempfile
from collections import Counter
from pathlib import Path

import numpy as np
import pypowsybl as pp
from scipy.io import savemat

from engine.network.topology import topology


def read_case(path):
    """A MATPOWER case whose matrices are plain numbers.

    The peer would hold the reference to its Mvar limits, and PSS/E does not, so they are widened.
    """
    text = re.sub(r"%.*", "", path.read_text())
    case = {"version": "2", "baseMVA": float(re.search(r"mpc.baseMVA = ([\d.]+)", text)[1])}
    for name in ("bus", "gen", "branch"):
        rows = re.search(rf"(?s)mpc.{name} = \[(.*?)\]", text)[1].replace(";", "")
        case[name] = np.loadtxt(rows.splitlines(), ndmin=2)
    on_reference = np.isin(case["gen"][:, 0], case["bus"][case["bus"][:, 1] == 3, 0])
    case["gen"][on_reference, 3:5] = 1e5, -1e5
    _split_charging(case)
    case["bus"][(case["bus"][:, 4] != 0) & (case["bus"][:, 5] == 0), 5] = 1e-9  # or GS is dropped
    with tempfile.TemporaryDirectory() as folder:
        savemat(Path(folder) / "case.mat", {"mpc": case})
        return pp.network.load(Path(folder) / "case.mat")


def _split_charging(case):
    """The peer would put all of a transformer's charging at one end, so it goes to the buses."""
    row = {number: place for place, number in enumerate(case["bus"][:, 0])}
    for branch in case["branch"]:
        if (ratio := branch[8]) and branch[4]:
            half_mvar = case["baseMVA"] * branch[4] / 2
            case["bus"][row[branch[0]], 5] += half_mvar / ratio**2
            case["bus"][row[branch[1]], 5] += half_mvar
            branch[4] = 0


def parameters(*, distributed, tolerance_pu=1e-7):
    """Reactive limits with release, the file's reference, and nothing else moving."""
    return pp.loadflow.Parameters(
        voltage_init_mode=pp.loadflow.VoltageInitMode.PREVIOUS_VALUES,
        use_reactive_limits=True,
        distributed_slack=distributed,
        balance_type=pp.loadflow.BalanceType.PROPORTIONAL_TO_GENERATION_P_MAX,
        read_slack_bus=True,
        write_slack_bus=False,
        transformer_voltage_control_on=False,
        shunt_compensator_voltage_control_on=False,
        provider_parameters={
            "newtonRaphsonConvEpsPerEq": str(tolerance_pu),
            "slackBusPMaxMismatch": str(1000 * tolerance_pu),
            "maxOuterLoopIterations": "60",
            "plausibleActivePowerLimit": "100000",
            "reactiveRangeCheckMode": "MAX",
        },
    )


def single_outages(network, grid, most):
    """Our rows and the peer's ids of evenly spread branches that both name without doubt.

    None splits the network, and none is a transformer whose charging was moved to its buses.
    """
    ends = grid.get_branches(attributes=["bus_breaker_bus1_id", "bus_breaker_bus2_id"])
    pairs = [frozenset(map(_number, buses)) for buses in ends.to_numpy()]
    circuits = Counter(pairs)
    ids = {pair: name for pair, name in zip(pairs, ends.index, strict=True) if circuits[pair] == 1}
    branches, number, joined = network.branches, network.buses.number, topology(network)
    fits = joined.live & ~joined.is_bridge & ~(branches.is_transformer & (branches.b_pu != 0))
    own = list(map(frozenset, np.c_[number[branches.from_bus], number[branches.to_bus]].tolist()))
    rows = np.array([row for row in np.flatnonzero(fits) if own[row] in ids])
    rows = rows[np.linspace(0, len(rows) - 1, min(most, len(rows))).astype(int)]
    return rows, [ids[own[row]] for row in rows]


def analysed(grid, settings, elements, *, with_voltages=False):
    """The peer's security analysis of each lost element."""
    analysis = pp.security.create_analysis()
    analysis.add_single_element_contingencies(elements)
    if with_voltages:
        analysis.add_monitored_elements(voltage_level_ids=list(grid.get_voltage_levels().index))
    return analysis.run_ac(grid, settings)


def voltages_after(grid, settings, elements, bus_numbers):
    """The pu (elements, buses) after each loss. NaN where the peer finds no solution."""
    found = analysed(grid, settings, elements, with_voltages=True)
    buses = found.bus_results.reset_index()
    buses["vm_pu"] = buses.v_mag / buses.voltage_level_id.map(grid.get_voltage_levels().nominal_v)
    buses["number"] = buses.bus_id.map(_number)
    table = buses.pivot_table("vm_pu", "contingency_id", "number")
    solved = [found.post_contingency_results[one].status.name == "CONVERGED" for one in elements]
    vm_pu = table.reindex(index=elements, columns=bus_numbers).to_numpy()
    return np.where(np.array(solved)[:, None], vm_pu, np.nan)


def _number(bus_id):
    return int(re.search(r"\d+$", bus_id)[0])
