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


def assert_same(network, other, but=()):
    assert network.base_mva == other.base_mva
    for table in ("buses", "branches", "units", "totals"):
        theirs = getattr(other, table).columns()
        for name, values in getattr(network, table).columns().items():
            if name in but:
                continue
            if values.dtype.kind in "fc":
                np.testing.assert_allclose(values, theirs[name], 1e-12, 1e-12, err_msg=name)
            else:
                assert values.tolist() == theirs[name].tolist(), name


def warnings_of(network):
    return " ".join(note.text for note in network.notes if note.kind != "read")
