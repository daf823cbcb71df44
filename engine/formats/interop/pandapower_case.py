"""pandapower networks, from their JSON."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from engine.core.inputs import InputFile
from engine.core.wording import listed
from engine.formats.common.assembly import finished
from engine.formats.common.open_ends import with_open_ends
from engine.formats.interop import column, library
from engine.formats.interop import pandapower_controls as controls
from engine.formats.interop import pandapower_devices as devices
from engine.formats.interop.pandapower_grid import PandapowerGrid, is_on
from engine.formats.interop.pandapower_json import (
    StoredObject,
    plain_network,
    stored_fields,
    stored_objects,
)
from engine.formats.interop.pandapower_passive import PassiveCase
from engine.network.controls import StatedOptions
from engine.network.model import Network, Note

_NOT_MODELLED = ("vsc", "vsc_stacked", "vsc_bipolar", "b2b_vsc", "line_dc", "load_dc", "source_dc")
_OPTIONS_NOT_APPLIED = ("tdpf", "enforce_p_lims", "neglect_open_switch_branches")


def read_pandapower(file: InputFile) -> Network:
    """The network that `pandapower.to_json` saved."""
    fields = stored_fields(file)
    with library("pandapower", file.name, "pandapower JSON") as pandapower:
        net = plain_network(pandapower, fields, file.name)
        passive = PassiveCase(net, stored_objects(fields, "characteristic"))
        grid = PandapowerGrid(passive, net, file.name)
        controllers = list(stored_objects(fields, "controller").values())
        network = _network(grid, controllers, file.name)
        return finished(replace(network, frequency_is_stated="f_hz" in fields), "pandapower JSON")


def _network(grid: PandapowerGrid, controllers: list[StoredObject], name: str) -> Network:
    net = grid.net
    buses, units = devices.read_units(grid)
    branches = grid.branches()
    controls.note_idle_taps(grid)
    runs_controllers = grid.options.get("run_control")
    network = Network(
        name,
        net.sn_mva,
        buses,
        branches,
        units,
        net.f_hz,
        loads=devices.read_loads(grid),
        shunts=controls.read_shunts(grid, controllers),
        injections=devices.read_injections(grid),
        compensators=devices.read_compensators(grid),
        tap_changers=controls.read_tap_changers(grid, controllers),
        links=devices.read_links(grid),
        branch_groups=grid.groups(),
        stated_options=StatedOptions(
            q_limits=grid.options.get("enforce_q_lims"),
            taps=runs_controllers,
            switched_shunts=runs_controllers,
        ),
    )
    notes = (*grid.notes, *_left_out(net, controllers))
    return with_open_ends(replace(network, notes=notes), grid.closed_ends(branches))


def _left_out(net: Any, controllers: list[StoredObject]) -> Iterator[Note]:
    counts = Counter({name: int(is_on(net[name]).sum()) for name in _NOT_MODELLED if name in net})
    others = (one.kind for one in controllers if one.kind not in controls.KNOWN_CONTROLLERS)
    counts.update(f"{kind} controller" for kind in others)
    if left := [f"{name} ({count})" for name, count in counts.items() if count]:
        yield Note("skipped", f"These pandapower elements are left out: {listed(left)}.")
    if saved := [name for name in _OPTIONS_NOT_APPLIED if net.user_pf_options.get(name)]:
        yield Note("skipped", f"These saved options are not applied: {listed(saved)}.")
    if net.user_pf_options.get("distributed_slack"):
        text = 'The file asks for a distributed slack, which needs slack = "distributed" here.'
        yield Note("doubtful", text)
    forward, back = ([column(net.impedance, f"{z}{way}_pu") for z in "rx"] for way in ("ft", "tf"))
    if not np.allclose(forward, back):
        yield Note("approximated", "Impedances that differ by direction take their from-to value.")
