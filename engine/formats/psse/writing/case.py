"""The whole file, and the records of what stands on one bus."""

from collections.abc import Iterator

import numpy as np

from engine.core.arrays import Bools
from engine.core.wording import listed
from engine.formats.psse.layouts import ASSUMED_FREQUENCY_TITLE, section_order
from engine.formats.psse.writing.branches import BranchWriter
from engine.formats.psse.writing.fields import (
    NAME_LENGTH,
    VERSION,
    bus_numbers,
    distinct_names,
    field_text,
    record_lines,
)
from engine.formats.psse.writing.fitting import Fitting
from engine.formats.psse.writing.links import link_caveats, link_sections
from engine.network.controls import StatedOptions
from engine.network.model import Network, ShuntControl

_LARGEST_BUS = 999_997


def raw_bytes(network: Network) -> bytes:
    """The file's content."""
    fitting = Fitting(network)
    network = fitting.network
    sections = {
        "bus": _buses(network, _is_written(fitting)),
        "load": _loads(network),
        "fixed shunt": _fixed_shunts(network),
        "generator": _units(network),
        "area": _areas(network),
        "owner": [record_lines("owner", I=n, OWNAME=name)[0] for n, name in network.owner_names],
        "FACTS device": _compensators(network),
        "switched shunt": _switched_shunts(network),
        **BranchWriter(fitting).sections,
        **link_sections(network),
    }
    (header,) = record_lines(
        "header",
        SBASE=network.base_mva,
        REV=VERSION,
        XFRRAT=_mostly(_rated_as_current(network, ~fitting.is_line)),
        NXFRAT=_mostly(_rated_as_current(network, fitting.is_line)),
        BASFRQ=network.frequency_hz,
    )
    title = " ".join(network.name.split())[:60].lstrip("@")
    maker = "Written by Gridroom" if network.frequency_is_stated else ASSUMED_FREQUENCY_TITLE
    lines = [header, title, maker]
    for section in section_order(VERSION)[:-1]:
        lines += [*sections.get(section, []), f"0 / END OF {section.upper()} DATA"]
    return "\n".join([*lines, "Q", ""]).encode(errors="replace")


def raw_caveats(network: Network) -> Iterator[str]:
    """A sentence for each part of the network that the file cannot hold as it is."""
    fitting = Fitting(network)
    yield from fitting.caveats
    yield from dict.fromkeys(BranchWriter(fitting).caveats)
    yield from link_caveats(network)
    buses = network.buses.taken(_is_written(fitting))
    names = [*buses.name, *network.branches.name[~fitting.is_line], *network.areas.name]
    names += [link.name for link in network.links] + [name for _, name in network.owner_names]
    if any(field_text(name)[1:-1].strip() != name for name in names):
        yield f"Names are cut to {NAME_LENGTH} characters and lose their quotes."
    if not network.frequency_is_stated:
        yield f"The network states no frequency, so {network.frequency_hz:g} Hz is written."
    if buses.number.max() > _LARGEST_BUS:
        yield f"PSS/E itself refuses bus numbers above {_LARGEST_BUS:,}."
    if buses.is_internal.any():
        yield "Some star points are written as buses, so the windings there trip one by one."
    for rows, noun in ((fitting.is_line, "lines"), (~fitting.is_line, "transformers")):
        if len(set(is_current := _rated_as_current(network, rows))) == 2:
            unit = "currents" if _mostly(is_current) else "MVA"
            yield f"The ratings of all {noun} are written as {unit}, though only some are so rated."
    if lost := [what for what, applies in _lost(network, fitting.is_line).items() if applies]:
        yield f"RAW {VERSION} has no place for {listed(lost, most=20)}."


def _lost(network: Network, is_line: Bools) -> dict[str, object]:
    branches = network.branches
    units = network.units
    areas = network.areas
    return {
        "line names": any(branches.name[is_line]),
        "bus coordinates": np.isfinite(network.buses.x).any(),
        "costs": np.isfinite(units.cost_per_mwh).any(),
        "angle limits": np.isfinite([branches.min_angle_deg, branches.max_angle_deg]).any(),
        "capability curves": any(units.capability_curve),
        "units' shares of a distributed slack": np.isfinite(units.slack_share).any(),
        "banks that aim at the centre of their band": network.shunts.aims_at_centre.any(),
        "interchange that all of an area's units hold": (
            areas.all_units_share & np.isfinite(areas.export_mw)
        ).any(),
        "the options that the case was solved with": network.stated_options != StatedOptions(),
    }


def _is_written(fitting: Fitting) -> Bools:
    """By bus: all but the star points that three-winding records imply."""
    stars = fitting.network.branches.to_bus[fitting.legs[0]]
    return ~np.isin(np.arange(len(fitting.network.buses)), stars)


def _rated_as_current(network: Network, rows: Bools) -> Bools:
    """For each of these branches that has a rating or, where none has, for them all."""
    branches = network.branches
    is_rated = rows & np.isfinite(branches.rating_mva)
    return branches.rating_is_current[is_rated if is_rated.any() else rows]


def _mostly(values: Bools) -> bool:
    return bool(2 * values.sum() > len(values))


def _buses(network: Network, is_written: Bools) -> list[str]:
    buses = network.buses.taken(is_written)
    lines = record_lines(
        "bus",
        I=buses.number,
        NAME=buses.name,
        BASKV=buses.base_kv,
        IDE=buses.kind,
        AREA=buses.area,
        ZONE=buses.zone,
        OWNER=np.maximum(buses.owner, 1),
        VM=buses.vm_pu,
        VA=buses.va_deg,
        NVHI=buses.vm_max_pu,
        NVLO=buses.vm_min_pu,
        EVHI=buses.emergency_vm_max_pu,
        EVLO=buses.emergency_vm_min_pu,
    )
    return [line.rstrip(", ") for line in lines]


def _loads(network: Network) -> list[str]:
    loads = network.loads
    return record_lines(
        "load",
        I=bus_numbers(network, loads.bus),
        ID=loads.id,
        STATUS=loads.in_service,
        AREA=network.buses.area[loads.bus],
        ZONE=network.buses.zone[loads.bus],
        PL=loads.p_mw,
        QL=loads.q_mvar,
        IP=loads.current_mw,
        IQ=loads.current_mvar,
        YP=loads.admittance_mw,
        YQ=-loads.admittance_mvar,
        OWNER=np.maximum(loads.owner, 1),
    )


def _fixed_shunts(network: Network) -> list[str]:
    shunts = network.shunts.taken(network.shunts.control == ShuntControl.FIXED)
    return record_lines(
        "fixed shunt",
        I=bus_numbers(network, shunts.bus),
        ID=shunts.id,
        STATUS=shunts.in_service,
        GL=shunts.p_mw,
        BL=shunts.q_mvar,
    )


def _switched_shunts(network: Network) -> list[str]:
    shunts = network.shunts.taken(network.shunts.control != ShuntControl.FIXED)
    blocks = np.zeros((len(shunts), 8, 2))
    for row, own in enumerate(shunts.blocks):
        blocks[row, : len(own)] = np.reshape(own, (-1, 2))
    return record_lines(
        "switched shunt",
        I=bus_numbers(network, shunts.bus),
        MODSW=shunts.control - ShuntControl.LOCKED,
        ADJM=shunts.allows_any_combination,
        STAT=shunts.in_service,
        VSWHI=shunts.vm_high_pu,
        VSWLO=shunts.vm_low_pu,
        SWREM=bus_numbers(network, shunts.controlled_bus),
        BINIT=shunts.q_mvar,
        **{f"N{place + 1}": blocks[:, place, 0] for place in range(8)},
        **{f"B{place + 1}": blocks[:, place, 1] for place in range(8)},
    )


def _units(network: Network) -> list[str]:
    units = network.units
    by_factor = ~units.can_regulate & (units.p_mw != 0)
    factor = np.cos(np.arctan2(np.abs(units.q_mvar), np.abs(units.p_mw)))
    factor[units.p_mw * units.q_mvar < 0] *= -1
    return record_lines(
        "generator",
        I=bus_numbers(network, units.bus),
        ID=units.id,
        PG=units.p_mw,
        QG=units.q_mvar,
        QT=units.q_max_mvar,
        QB=units.q_min_mvar,
        VS=units.vm_setpoint_pu,
        IREG=bus_numbers(network, units.remote_bus),
        MBASE=units.base_mva,
        ZR=units.source_r_pu,
        ZX=np.nan_to_num(units.source_x_pu),  # A blank would be read as 1 pu.
        RT=units.step_up_pu.real,
        XT=units.step_up_pu.imag,
        GTAP=units.step_up_tap,
        STAT=units.in_service,
        RMPCT=units.q_share,
        PT=units.p_max_mw,
        PB=units.p_min_mw,
        O1=np.maximum(units.owner, 1),
        WMOD=np.where(units.can_regulate, 1 * units.is_inverter, 3),
        WPF=np.where(by_factor, factor, 1.0),
    )


def _compensators(network: Network) -> list[str]:
    devices = network.compensators
    return record_lines(
        "FACTS device",
        NAME=distinct_names(devices.id),
        I=bus_numbers(network, devices.bus),
        MODE=devices.in_service,
        VSET=devices.vm_setpoint_pu,
        SHMX=devices.q_max_mvar,
        VTMN=0.9,
        VTMX=1.1,
        VSMX=1,
        LINX=0.05,
        RMPCT=devices.q_share,
        OWNER=np.maximum(devices.owner, 1),
        REMOT=bus_numbers(network, devices.controlled_bus),
    )


def _areas(network: Network) -> list[str]:
    areas = network.areas
    return record_lines(
        "area",
        I=areas.number,
        ISW=bus_numbers(network, np.where(np.isnan(areas.export_mw), -1, areas.slack_bus)),
        PDES=np.nan_to_num(areas.export_mw),
        PTOL=areas.tolerance_mw,
        ARNAME=areas.name,
    )
