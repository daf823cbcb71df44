import io
import math

import numpy as np
import pytest
from scipy.io import savemat

from engine.errors import InputError, TooLargeError
from engine.formats import read_network
from engine.formats.common import limits
from engine.network.names import branch_names
from tests.formats.files import assert_same, read, warnings_of
from tests.support import MATPOWER, load

CASE = """function mpc = tiny
mpc.version = '2';
mpc.baseMVA = 100;
mpc.bus = [
  1 3 0 0 0 0 1 1 0 10 1 1.1 0.9;
  7 1 40 10 0 0 1 1 0 10 1 1.1 0.9;
];
mpc.gen = [1 30 0 Inf -Inf 1.02 100 1 200 0];
mpc.branch = [
  1 7 0.01 0.1 0 50 0 0 0 0 1;
];
"""


def typed_matrix(path, name):
    """The matrix as it stands in the file, read apart from the product."""
    text = path.read_text(encoding="latin-1").partition(f"\nmpc.{name} = [")[2].partition("\n];")[0]
    return np.loadtxt(io.StringIO(text.replace(";", "")), comments="%", ndmin=2)


def test_columns_reach_the_model():
    network = read("tiny.m", CASE)
    assert network.buses.number.tolist() == [1, 7]
    assert network.totals.nominal_load_mva.tolist() == [0, 40 + 10j]
    assert (network.branches.tap[0], network.branches.emergency_rating_mva[0]) == (1, 50)
    assert (network.units.q_max_mvar[0], network.units.vm_setpoint_pu[0]) == (np.inf, 1.02)
    assert not warnings_of(network)


@pytest.mark.parametrize(
    "path",
    [p for p in sorted(MATPOWER.glob("case*.m")) if p.stat().st_size < 3e6 and "533" not in p.name],
    ids=lambda path: path.stem,
)
def test_every_case_of_the_package_matches_its_matrices(path):
    network, text = read_network(path), path.read_text(encoding="latin-1")
    bus, branch = typed_matrix(path, "bus"), typed_matrix(path, "branch")
    load_mw = bus[:, 2] / (1000 if "/ 1e3" in text else 1) * (0.85 if path.stem == "case141" else 1)
    base_ohm = bus[0, 9] ** 2 / network.base_mva if "Vbase^2" in text else 1
    np.testing.assert_allclose(network.totals.load_mw, load_mw)
    np.testing.assert_allclose(network.branches.x_pu, branch[:, 3] / base_ohm)
    assert network.buses.number[network.branches.to_bus].tolist() == branch[:, 1].tolist()


def test_case33bw_is_in_megawatts():
    assert load("case33bw.m").totals.load_mw.sum() == pytest.approx(3.715)


def test_case141_takes_its_reactive_load_before_its_active_load_is_scaled():
    total = load("case141.m").totals.nominal_load_mva.sum()
    assert total.real / abs(total) == pytest.approx(0.85)


def test_case533_has_arithmetic_in_its_cells():
    network = load("case533mt_hi.m")
    assert network.base_mva == 50 / 3
    assert network.buses.base_kv[:2].tolist() == [135 / math.sqrt(3), 12 / math.sqrt(3)]


def test_case8387_leaves_its_unbounded_units_free():
    assert np.isinf(load("case8387pegase.m").units.q_max_mvar).sum() == 615


@pytest.mark.parametrize(
    ("statements", "load_mw"),
    [
        ("mpc.bus(:, 3) = mpc.bus(:, 3) * 2;", 80),
        ("define_constants; mpc.bus(end, [PD QD]) = [5 -1];", 5),
        ("mpc.bus(2, 3) = -2^2 + 10 - 1;", 5),
        ("k = [3 - 1, 4]; mpc.bus(2, 3:4) = k ./ [1 2];", 2),
        ("on = 0;\nif on\n mpc.bus(end, 3) = run(1);\nelse\n mpc.bus(2, 3) = 6;\nend", 6),
        ("if 1\n mpc.bus(2, 3) = 7;\nelse\n mpc.bus(2, 3) = 8;\nend", 7),
        ("%{\nmpc.bus(2, 3) = 9;\n%}", 40),
        ("return;\nmpc.bus(2, 3) = 9;", 40),
    ],
)
def test_statements_after_the_matrices_apply(statements, load_mw):
    assert read("tiny.m", CASE + statements).totals.load_mw[1] == load_mw


@pytest.mark.parametrize(
    "statement",
    [
        "mpc = scale_load(2, mpc);",
        "system('echo');",
        "mpc.bus(:, PD) = 0;",
        "mpc.bus(3, 3) = 1;",
        "mpc.branch(1, :) = [];",
        "for k = 1:2, end",
        "mpc.bus = mpc.bus * mpc.bus;",
        "mpc.baseMVA = 10 5;",
        "x = " + "(" * 5000,
    ],
    ids=lambda statement: statement[:30],
)
def test_a_statement_that_is_not_understood_is_refused_with_its_line(statement):
    with pytest.raises(InputError, match=r"tiny\.m, line 12: "):
        read("tiny.m", CASE + statement)


def test_a_matrix_cannot_be_doubled_without_end(monkeypatch):
    monkeypatch.setattr(limits, "MAX_CELLS", 10_000)
    with pytest.raises(TooLargeError):
        read("tiny.m", CASE + "a = [1 1];\n" + "a = [a; a];\n" * 60)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("1 7 0.01", "1 8 0.01", r"line 10 \(mpc.branch\): T_BUS is 8, but there is no such bus"),
        ("1 7 0.01", "7 7 0.01", "line 10 .*must join two buses"),
        ("7 1 40", "1 1 40", "line 6 .*bus 1 is already defined on line 5"),
        ("7 1 40", "7 9 40", "line 6 .*BUS_TYPE is 9"),
        ("7 1 40", "7.5 1 40", "line 6 .*BUS_I is 7.5"),
        ("7 1 40", "7 1 NaN", "line 6 .*PD is nan"),
        ("7 1 40", "7 1 4O", 'line 6: "4O" is not understood.*column 3'),
        ("7 1 40", "7 1", "line 6: this row has 12 values"),
        ("0 0 0 0 1;\n];\n", "0 0", "cut short"),
        ("0 0 0 0 1;", "0 0;", "line 10 .*TAP, SHIFT and BR_STATUS are missing"),
        ("mpc.gen", "mpc.gens", "no gen matrix"),
        ("baseMVA = 100", "baseMVA = 0", "MVA base is 0"),
        ("1.02 100", "0 100", "gen 1:1: vm_setpoint_pu cannot be 0"),
    ],
)
def test_a_damaged_case_names_its_line_and_field(old, new, message):
    with pytest.raises(InputError, match=f"tiny.m.*{message}"):
        read("tiny.m", CASE.replace(old, new))


@pytest.mark.parametrize(
    ("impedance", "warning"), [("0 0", "jumper"), ("0.01 0", "Resistance but zero reactance")]
)
def test_zero_reactance_is_named(impedance, warning):
    text = warnings_of(read("tiny.m", CASE.replace("0.01 0.1", impedance)))
    assert warning in text and "1-7:1" in text


def test_parallel_circuits_are_numbered_in_file_order():
    network = read("tiny.m", CASE.replace("0 0 1;\n", "0 0 1;\n 7 1 0 0.2 0 0 0 0 0 0 1\n"))
    assert branch_names(network) == ["1-7:1", "7-1:2"]


@pytest.mark.parametrize(
    ("row", "cost"),
    [("2 0 0 3 0.1 20 5", 26), ("1 0 0 3 0 0 20 200 100 1800", 20), ("2 0 0 1 9", 0)],
)
def test_costs_are_marginal_at_the_present_output(row, cost):
    assert read("tiny.m", f"{CASE}mpc.gencost = [{row}];").units.cost_per_mwh[0] == cost


def test_names_keep_quotes_braces_and_percent_signs():
    network = read("tiny.m", CASE + "mpc.bus_name = {\n 'O''Neil 5%'; % it's {a} note\n \"B}\"\n};")
    assert network.buses.name.tolist() == ["O'Neil 5%", "B}"]


def test_a_dc_line_is_a_pair_of_injections_and_unknown_fields_are_listed():
    link = "mpc.dcline = [1 7 1 10 0 2 3 1 1 0 0 0 0 0 0 1 0.01];\nmpc.storage = [1 2];"
    network = read("tiny.m", CASE + link)
    assert network.totals.fixed_mw.tolist() == [-10, 8.9]
    assert "DC lines" in warnings_of(network) and "storage" in warnings_of(network)


def test_a_version_1_case_and_another_struct_name_read_the_same():
    loose = CASE.replace("mpc = ", "[baseMVA, bus, gen, branch] = ").replace("mpc.", "")
    for text in (loose, CASE.replace("mpc", "grid")):
        assert_same(read("tiny.m", text), read("tiny.m", CASE))


@pytest.mark.parametrize("compressed", [False, True])
@pytest.mark.parametrize("in_struct", [False, True])
def test_a_mat_file_reads_like_its_m_file(compressed, in_struct):
    path, network = MATPOWER / "case14.m", load("case14.m")
    fields = {name: typed_matrix(path, name) for name in ("bus", "gen", "branch", "gencost")}
    names = network.buses.name
    fields |= {"baseMVA": 100, "bus_name": names[:, None] if in_struct else names.astype(str)}
    stream = io.BytesIO()
    savemat(stream, {"mpc": fields} if in_struct else fields, do_compression=compressed)
    assert_same(read("case.mat", stream.getvalue()), network)
    with pytest.raises(InputError, match="cut short"):
        read("case.mat", stream.getvalue()[:-40])


def test_tables_of_changes_are_not_cases():
    with pytest.raises(InputError, match=r"contab_ACTIVSg200\.m"):
        read_network(MATPOWER / "contab_ACTIVSg200.m")
