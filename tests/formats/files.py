"""Tiny network files written out in the tests, and ways to compare what is read from them."""

import io
import zipfile
from dataclasses import replace

import numpy as np

from engine.core.inputs import InputFile
from engine.formats import ReadOptions, read_network
from engine.formats.psse.layouts import section_order
from engine.powerflow.solver import solver_for

TWO_BUSES = "1,'A',230,3\n2,'B',230,1"
SOURCE = "1,'1',0,0,999,-999,1.0"
LINE = "1,2,'1',0,0.1"


def file_of(name, content):
    return InputFile(name, content.encode() if isinstance(content, str) else content)


def read(name, content, **options):
    return read_network(file_of(name, content), ReadOptions(**options))


def zipped(**members):
    """Keyword `a_csv` is the file `a.csv`."""
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(".".join(name.rsplit("_", 1)), content)
    return stream.getvalue()


def raw_text(version=33, header=None, **sections):
    """A source and a second bus, with whatever sections are given, named with underscores."""
    sections = {"bus": TWO_BUSES, "generator": SOURCE} | sections
    lines = [header or f"0, 100.0, {version}, 0, 0, 60.0", "title", ""]
    if version >= 34:
        lines += [sections.pop("system", ""), "0"]
    for name in section_order(version):
        lines += [sections.pop(name.lower().replace(" ", "_").replace("-", "_"), ""), "0 / end"]
    assert not set(sections)
    return "\n".join([*lines[:3], *filter(None, lines[3:]), "Q", ""])


def raw(version=33, **sections):
    return read("case.raw", raw_text(version, **sections))


def equipped_raw():
    """A case of version 33 with one of each control, link and group."""
    return raw_text(
        header="0,100,33,0,1,50",
        bus="1,'A',230,3,1,1,1,1,0,1.05,0.95,1.1,0.9\n2,'B',230,1,2,1,2\n3,'C',115\n4,'D',13.8\n"
        "5,'E',230\n6,'F',20,2\n7,'G',230",
        load="3,'A',1,1,1,60,20,0,0,0,0,2\n3,'B',0,1,1,5,1,0,0,0,0,1\n4,'1',1,1,1,9,3,1,0,0,-1,1",
        fixed_shunt="3,'1',1,0.1,4",
        generator=f"{SOURCE}\n6,'1',30,0,40,-40,1.01,2,50,0.01,0.3,0.002,0.1,1.02,1,60,45,5,2",
        branch="1,5,'1',0.01,0.05,0.02,90,99\n5,2,'1',0.01,0.05,0.02,90,99\n"
        "1,-2,'2',0.01,0.1,0,90,99\n7,2,'1',0.01,0.1,0,90,99",
        transformer="6,2,0,'1',1,1,1,0,0,1\n0,0.1\n1.02,0,0,60,70,0,-1,-6,1.1,0.9,1.03,1,9\n1\n"
        "1,7,0,'P'\n0,0.1\n1,0,2,0,0,0,3,0,20,-20,12,8,33,2\n1\n"
        "2,3,4,'T',1,1,1,0,0,3,'MAIN'\n0,.1,100,0,.15,100,0,.2,100\n1\n"
        "0.98,0,0,80,90,0,1,-3,1.1,0.9,1.02,0.99,17,1,0.01,0.02\n1",
        area="1,0,0,10,'WEST'\n2,6,-20,5,'EAST'",
        two_terminal_dc_line="'POLE',1,5,-20,200,0,2,0.1\n1,1,30,5,0.1,6,230,0.7,1,1.2,0.8\n"
        "2,1,30,15,0.1,6,230,0.7,1,1.2,0.8",
        vsc_dc_line="'CABLE',1,2\n1,1,2,150,0.9,100,1,0,0,0,1,20,-20\n"
        "3,2,1,10,1.0,100,1,0,0,0,1,15,-15,0,80",
        impedance_correction="1,0.9,0.95,1.1,1.05\n2,-20,1.2,0,1,20,1.2",
        multi_terminal_dc_line="'M',2,2,1,0,1\n1,1,30,5,0,6,230,.7,1,1,1,0,200\n"
        "2,1,30,5,0,6,230,.7,1,1,1,0,-9\n1,1\n2,2\n1,2,'1',1,3",
        multi_section_line="1,2,'&1',1,5",
        owner="2,'CITY'",
        facts_device="'STATCOM',7,0,1,0,0,1.0,25,0,0.9,1.1,1,0,0.05,70,2",
        switched_shunt="3,1,1,1,1.03,0.98,4,100,'',5,1,-5,3,5",
    )


def solved(network, q_limits=False):
    return solver_for(network, q_limits=q_limits).base


def voltages(network, q_limits=False):
    """Complex voltages by bus number, for the file's own buses."""
    own = ~network.buses.is_internal
    voltage_pu = np.ravel(solved(network, q_limits).voltage_pu)
    return dict(zip(network.buses.number[own].tolist(), voltage_pu[own], strict=True))


def at_stored_voltages(network):
    units = network.units
    held = replace(units, vm_setpoint_pu=network.buses.vm_pu[units.bus], remote_bus=-1)
    return replace(network, units=held)


def assert_same(network, other, but=(), more=()):
    assert network.base_mva == other.base_mva
    for table in ("buses", "branches", "units", "totals", *more):
        theirs = getattr(other, table).columns()
        for name, values in getattr(network, table).columns().items():
            if name in but:
                continue
            if values.dtype.kind in "fc":
                np.testing.assert_allclose(values, theirs[name], 1e-12, 1e-12, err_msg=name)
            elif name in ("positions", "curve", "capability_curve"):
                for own, other_cell in zip(values, theirs[name], strict=True):
                    np.testing.assert_allclose(own, other_cell, 1e-12, 1e-12, err_msg=name)
            else:
                assert values.tolist() == theirs[name].tolist(), name


def warnings_of(network):
    return " ".join(note.text for note in network.notes if note.kind != "read")
