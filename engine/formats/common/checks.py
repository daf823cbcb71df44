"""Checks that hold for a network of any format: values that are refused, and doubts."""

from collections.abc import Iterator
from dataclasses import fields

import numpy as np

from engine.core.arrays import Bools, Ints
from engine.core.wording import counted, listed
from engine.errors import InputError
from engine.network.columns import AtBuses, Columns
from engine.network.controls import TapChangers, TapControl
from engine.network.model import Branches, Buses, BusKind, Network, Note, ShuntControl, Units
from engine.network.names import branch_names, unit_name

_LARGEST_VALUE = 1e15
_MAY_BE_INFINITE = {"vm_min_pu", "vm_max_pu", "p_min_mw", "band_low", "band_high"}
_SET_POINT_RANGE_PU = (0.2, 2.0)
_USUAL_TAPS = (0.5, 2.0)
_LARGEST_TAP = 1e4
_HIGHEST_HZ = 1000
_UNMODELLED_TAPS = {
    TapControl.MVAR: "Mvar",
    TapControl.DC_LINK: "a DC link's angle",
    TapControl.ASYMMETRIC_MW: "MW by an asymmetric shift",
}


def regulating_units(network: Network) -> Bools:
    """By unit: whether it runs and holds a voltage."""
    units = network.units
    is_plant = np.isin(network.buses.kind[units.bus], (BusKind.PV, BusKind.REFERENCE))
    return np.asarray(units.in_service & units.can_regulate & is_plant)


def some_branches(network: Network, rows: Ints, noun: str = "branch") -> str:
    """`2 branches (1-2:1 and 2-3:1)`."""
    names = listed((branch_names(network)[row] for row in rows), most=5)
    return f"{counted(len(rows), noun)} ({names})"


def check_bases(network: Network) -> None:
    """Refuse an MVA base or a frequency that cannot be meant."""
    if not 0 < network.base_mva < _LARGEST_VALUE:
        raise InputError(f"{network.name}: the MVA base is {network.base_mva:g}, not above zero.")
    if not 0 < network.frequency_hz <= _HIGHEST_HZ:
        raise InputError(f"{network.name}: the frequency cannot be {network.frequency_hz:g} Hz.")


def check_values(network: Network) -> None:
    """A net under the readers' own checks, for values that only go wrong once converted."""
    for part in fields(network):
        if isinstance(table := getattr(network, part.name), Columns):
            _check_finite(network, table)
    _require(network, network.buses, "base_kv", network.buses.base_kv >= 0)
    tap = network.branches.tap
    _require(network, network.branches, "tap", (tap >= 1 / _LARGEST_TAP) & (tap <= _LARGEST_TAP))
    devices = network.compensators
    low_pu, high_pu = _SET_POINT_RANGE_PU
    for table, holds in (
        (network.units, regulating_units(network)),
        (devices, devices.in_service & devices.regulates),
    ):
        is_sane = (table.vm_setpoint_pu >= low_pu) & (table.vm_setpoint_pu <= high_pu)
        _require(network, table, "vm_setpoint_pu", is_sane | ~holds)
    for link in network.links:
        for end in link.terminals:
            set_point_pu = end.vm_setpoint_pu if link.in_service else None
            if not abs(complex(end.p_mw, end.q_mvar)) < _LARGEST_VALUE or not (
                set_point_pu is None or low_pu <= set_point_pu <= high_pu
            ):
                raise InputError(
                    f"{network.name}, DC link {link.name}: the power or the set point at bus "
                    f"{network.buses.number[end.bus]} cannot be meant."
                )


def _check_finite(network: Network, table: Columns) -> None:
    """A column may be infinite or NaN only where its default is."""
    for column in fields(table):
        values = getattr(table, column.name)
        if values.dtype.kind not in "fc":
            continue
        default = column.metadata["default"] or 0.0
        good = np.abs(values) < _LARGEST_VALUE
        if np.isinf(default) or column.name in _MAY_BE_INFINITE:
            good = ~np.isnan(values)
        elif np.isnan(default):
            good |= np.isnan(values)
        _require(network, table, column.name, good)


def _require(network: Network, table: Columns, column: str, good: Bools) -> None:
    if not good.all():
        row = int(np.argmin(good))
        element = _element(network, table, row)
        value = getattr(table, column)[row]
        raise InputError(f"{network.name}, {element}: {column} cannot be {value:g}.")


def _element(network: Network, table: Columns, row: int) -> str:
    if isinstance(table, Buses):
        return f"bus {table.number[row]}"
    if isinstance(table, Branches):
        return f"branch {branch_names(network)[row]}"
    if isinstance(table, TapChangers):
        return f"the tap changer of {branch_names(network)[table.branch[row]]}"
    if isinstance(table, Units):
        return unit_name(network, row)
    noun = type(table).__name__.lower().removesuffix("s")
    if isinstance(table, AtBuses):
        return f"the {noun} at bus {network.buses.number[table.columns()['bus'][row]]}"
    return f"{noun} {table.columns()['number'][row]}"


def doubts(network: Network) -> Iterator[Note]:
    """What is odd in the data, but has a meaning."""
    buses = network.buses
    branches = network.branches
    units = network.units
    no_reactance = branches.in_service & (branches.x_pu == 0)
    odd_branches = {
        "Zero resistance and reactance in {}: each is a jumper that ties its two buses together.": (
            no_reactance & branches.is_jumper
        ),
        "Resistance but zero reactance in {}.": no_reactance & ~branches.is_jumper,
        "A ratio below 0.5 or above 2 pu in {}. It may be in another unit.": branches.in_service
        & ((branches.tap < _USUAL_TAPS[0]) | (branches.tap > _USUAL_TAPS[1])),
    }
    for sentence, is_odd in odd_branches.items():
        if len(rows := np.flatnonzero(is_odd)):
            yield Note("doubtful", sentence.format(some_branches(network, rows)))
    inverted = regulating_units(network) & (units.q_min_mvar > units.q_max_mvar)
    if inverted.any():
        names = listed((unit_name(network, row) for row in np.flatnonzero(inverted).tolist()), 5)
        yield Note("doubtful", f"The least Mvar is above the greatest for {names}.")
    if len(numbers := buses.number[buses.vm_min_pu > buses.vm_max_pu]):
        yield Note("doubtful", f"The least voltage is above the greatest at bus {listed(numbers)}.")


def unmodelled_controls(network: Network) -> Iterator[Note]:
    """The automatic controls that stay as stored, whatever a study asks."""
    changers = network.tap_changers
    shunts = network.shunts
    is_active = changers.is_automatic & network.branches.in_service[changers.branch]
    for control, quantity in _UNMODELLED_TAPS.items():
        if len(rows := changers.branch[is_active & (changers.control == control)]):
            locked = some_branches(network, rows, "transformer")
            text = f"Tap changers that hold {quantity} are not modelled, so are locked: {locked}."
            yield Note("approximated", text)
    if len(rows := shunts.bus[shunts.in_service & (shunts.control == ShuntControl.FOLLOWS_MVAR)]):
        yield Note(
            "approximated",
            "Switched shunts that follow another device's Mvar are not modelled, so are locked: "
            f"bus {listed(network.buses.number[rows])}.",
        )
