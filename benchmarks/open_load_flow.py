"""PowSyBl Open Load Flow as a peer that reads a file by itself, for benchmarks and tests."""

import re
import tempfile
import warnings
from pathlib import Path

import numpy as np
import pypowsybl as pp
from scipy.io import savemat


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


def branch_ids(grid):
    """The peer's id of each branch that has no parallel circuit, by its pair of bus numbers."""
    branches = grid.get_branches(attributes=["bus_breaker_bus1_id", "bus_breaker_bus2_id"])
    pairs = [frozenset(map(_number, ends)) for ends in branches.to_numpy()]
    return {pair: name for pair, name in zip(pairs, branches.index, strict=True) if pairs.count(pair) == 1}


def after_each(grid, settings, elements):
    """For each lost element, the voltages in pu by bus number, or None without a solution."""
    analysis = pp.security.create_analysis()
    analysis.add_single_element_contingencies(elements)
    analysis.add_monitored_elements(voltage_level_ids=list(grid.get_voltage_levels().index))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DeprecationWarning)
        found = analysis.run_ac(grid, settings)
    buses = found.bus_results.reset_index()
    buses["vm_pu"] = buses.v_mag / buses.voltage_level_id.map(grid.get_voltage_levels().nominal_v)
    buses["number"] = buses.bus_id.map(_number)
    by_element = {name: rows for name, rows in buses.groupby("contingency_id")}
    return [
        dict(zip(by_element[name].number, by_element[name].vm_pu, strict=True))
        if found.post_contingency_results[name].status.name == "CONVERGED"
        else None
        for name in elements
    ]


def _number(bus_id):
    return int(re.search(r"\d+$", bus_id)[0])
