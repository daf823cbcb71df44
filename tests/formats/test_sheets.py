import numpy as np
import pytest
from pytest import approx

from engine.errors import InputError
from engine.formats import MissingInformationError, read_network, template_workbook
from engine.formats.tabular.table_writing import Sheet, workbook_bytes
from engine.network.model import BusKind
from tests.formats.files import assert_same, file_of, read, solved, voltages, warnings_of, zipped
from tests.support import load

HEADER = "from,to,R (ohm),X (ohm),P (kW),Q (kvar)\n"
SECTIONS = "1,2,0.5,0.25,1000,500\n2,3,1.5,0.75,400,300\n"
BUSES = "bus,name,type,kV,Pd (MW),Qd (Mvar)\n1,North,slack,138,0,0\n2,South,PV,138,40,10\n"
BRANCHES = "Base MVA: 100\nfrom,to,r_pu,x_pu,rating_mva\n1,2,0.01,0.1,80\n"
GENERATORS = "bus,P (MW),V (pu),Qmax (Mvar)\n1,0,1.02,\n2,15,1.01,30\n"


def feeder(text=HEADER + SECTIONS, **options):
    return read("feeder.csv", text, **options)


def test_the_33_bus_feeder_typed_in_ohms_and_kilowatts_has_its_published_loss():
    sample = load("feeder33.m")
    lines, base_ohm = sample.branches, 12.66**2 / sample.base_mva
    load_kva = 1000 * sample.totals.nominal_load_mva[lines.to_bus] * lines.in_service
    columns = [lines.from_bus + 1, lines.to_bus + 1, lines.r_pu * base_ohm, lines.x_pu * base_ohm]
    columns += [load_kva.real, load_kva.imag, lines.in_service]
    header = ["De", "Para", "R (Ω)", "X (Ω)", "P (kW)", "Q (kVAr)", "Estado"]
    content = workbook_bytes([Sheet("Alimentador", header, list(zip(*columns, strict=True)))])
    network = read("feeder.xlsx", content, base_kv=12.66)
    assert np.sum(solved(network).loss_mw) == approx(0.202677, abs=1e-6)
    assert not warnings_of(network)


@pytest.mark.parametrize(
    ("text", "options"),
    [
        (f"Base kV: 10\n{HEADER}{SECTIONS}", {}),
        (f"Nominal voltage (V),10000\n\n{HEADER}{SECTIONS}", {}),
        ("de;para;r_ohm;x_ohm;kW;kvar;kV\n1;2;0,5;0,25;1.000;500;10\n2;3;1,5;0,75;400;300;\n", {}),
        (
            f"From,To,R,X,P,Q\n{SECTIONS}",
            {"base_kv": 10, "impedance_unit": "ohm", "power_unit": "kw"},
        ),
        (
            "No,Sending bus,Receiving bus,R (ohm/km),X (ohm/km),Length (m),Load (MW),Load (Mvar)\n"
            "1,1,2,1,0.5,500,1,0.5\n2,2,3,1,0.5,1500,0.4,0.3",
            {"base_kv": 10},
        ),
        (
            "from,to,R%,X (p.u.),P (pu),Q (pu)\n1,2,0.5,0.0025,1,0.5\n2,3,1.5,0.0075,0.4,0.3",
            {"base_mva": 1, "base_kv": 10},
        ),
    ],
    ids=range(6),
)
def test_units_come_from_the_headings_or_the_options(text, options):
    network = feeder(text, **options)
    assert_same(network, feeder(base_kv=10))
    assert network.branches.r_pu / network.base_mva == approx([0.005, 0.015])
    assert network.totals.nominal_load_mva == approx([0, 1 + 0.5j, 0.4 + 0.3j])
    assert not warnings_of(network)


@pytest.mark.parametrize(
    ("text", "options", "option"),
    [
        (f"The 10 kV feeder\n{HEADER}{SECTIONS}", {}, "base_kv"),
        (f"from,to,R,X,kW,kvar\n{SECTIONS}", {"base_kv": 10}, "impedance_unit"),
        (f"from,to,R (ohm),X (ohm),P,Q\n{SECTIONS}", {"base_kv": 10}, "power_unit"),
        (f"from,to,R (pu),X (pu),kW,kvar\n{SECTIONS}", {}, "base_mva"),
        (f"{HEADER}{SECTIONS}4,3,1,1,0,0", {"base_kv": 10}, "source_bus"),
    ],
)
def test_what_is_missing_is_asked_for_and_never_guessed(text, options, option):
    with pytest.raises(MissingInformationError, match=option) as caught:
        feeder(text, **options)
    assert caught.value.field == option


def test_buses_may_go_by_name_and_the_source_may_be_chosen():
    text = HEADER + "SE Norte,Poste A,1,1,100,0\nposte  a,5,1,1,100,0"
    network = feeder(text, base_kv=10, source_bus="se norte", source_vm_pu=1.03)
    assert network.buses.number.tolist() == [5, 6, 7]
    assert network.buses.name[1] == "SE Norte"
    assert abs(voltages(network)[6]) == approx(1.03)


def test_amperes_microsiemens_and_power_factors_are_converted():
    text = "from,to,r_ohm,x_ohm,B (µS),Ampacity (A),kVA,pf\n1,2,1,1,100,200,500,0.8"
    network = feeder(text, base_kv=10, base_mva=1)
    assert network.branches.rating_mva[0] == approx(3**0.5 * 2)
    assert network.branches.b_pu[0] == approx(0.01)
    assert network.totals.nominal_load_mva[1] == approx(0.4 + 0.3j)


def test_tables_arrive_as_companions_a_zip_or_a_folder(tmp_path):
    texts = {"a_csv": BUSES, "b_csv": BRANCHES, "c_csv": GENERATORS}
    first, *others = (file_of(name.replace("_", "."), text) for name, text in texts.items())
    network = read_network(first, companions=others)
    assert network.buses.kind.tolist() == [BusKind.REFERENCE, BusKind.PV]
    assert (network.units.p_mw.tolist(), network.units.q_max_mvar.tolist()) == (
        [0, 15],
        [np.inf, 30],
    )
    assert_same(read("net.zip", zipped(**texts, readme_txt="notes")), network)
    for file in (first, *others):
        (tmp_path / file.name).write_bytes(file.content)
    assert_same(read_network(tmp_path), network)


def test_loads_and_coordinates_may_have_tables_of_their_own():
    content = zipped(
        lines_csv="from,to,r_ohm,x_ohm\n1,2,1,1\n",
        loads_csv="bus,kW,kvar\n2,100,10\n2,50,5\n",
        bus_coordinates_csv="bus,lon,lat\n1,-43.2,-22.9\n2,-43.1,-22.8\n",
    )
    network = read("net.zip", content, base_kv=10)
    buses = network.buses
    assert network.loads.p_mw == approx([0.1, 0.05])
    assert (buses.x[0], buses.y[1]) == approx((-43.2, -22.8))


def test_generation_may_stand_in_the_table_of_buses():
    buses = "bus,type,V (pu),Pg (MW),Pd (MW),Qd (Mvar)\n1,3,1.02,0,0,0\n2,2,1.01,15,40,10\n"
    units = read("net.zip", zipped(a_csv=buses, b_csv=BRANCHES)).units
    assert (units.p_mw.tolist(), units.vm_setpoint_pu.tolist()) == ([0, 15], [1.02, 1.01])


def test_the_template_opens_and_solves_without_a_warning():
    network = read("template.xlsx", template_workbook())
    assert not warnings_of(network)
    assert all(0.95 < abs(voltage) < 1.05 for voltage in voltages(network).values())


def test_tables_without_any_load_are_doubted():
    assert "No load was found" in warnings_of(feeder(HEADER + "1,2,0.5,0.25,,\n", base_kv=10))


def test_a_column_that_is_not_understood_is_reported():
    text = warnings_of(feeder(HEADER.replace("Q (kvar)", "Reactiv") + SECTIONS, base_kv=10))
    assert '"Reactiv"' in text and "no column of reactive power" in text


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        (
            {"b_csv": BRANCHES + "1,9,0,0.1,0"},
            'b.csv, line 4: "to" is "9", but there is no such bus',
        ),
        ({"a_csv": BUSES + "2,Twin,PQ,138,0,0"}, "a.csv, line 4: bus 2 is listed twice"),
        ({"a_csv": BUSES.replace("slack", "1").replace("PV", "0")}, 'a.csv, line 2: "type" is "1"'),
        ({"c_csv": GENERATORS.replace("1.01", "138")}, "c.csv, line 3: .*must be in per unit"),
        ({"b_csv": BRANCHES.replace("x_pu", "y")}, 'b.csv, line 2 .*no column "X"'),
        ({"d_csv": BRANCHES}, "d.csv, line 3: this branch is also in b.csv"),
        ({"b_csv": "a,b\n1,2"}, "no table of branches"),
        (
            {"a_csv": BUSES.replace("PV,138", "PV,13.8"), "b_csv": BRANCHES.replace("_pu", "_ohm")},
            "b.csv, line 3: the two ends differ in kV",
        ),
    ],
)
def test_a_fault_names_its_table_and_line(tables, message):
    with pytest.raises(InputError, match=message):
        read("net.zip", zipped(**{"a_csv": BUSES, "b_csv": BRANCHES, "c_csv": GENERATORS} | tables))
