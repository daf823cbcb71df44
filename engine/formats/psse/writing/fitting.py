"""A network changed into what version 33 can hold, with a caveat for each change."""

from dataclasses import replace
from typing import Any

import numpy as np

from engine.core.arrays import Bools, Complexes, Ints
from engine.formats.common.assembly import SMALL_X_PU
from engine.formats.psse.writing.fields import ID_LENGTH
from engine.network.controls import TapControl
from engine.network.model import BusKind, Injections, Loads, Network, ShuntControl, Shunts

STATUS_BY_WINDINGS_IN = {(1, 1, 1): 1, (0, 0, 0): 0, (1, 0, 1): 2, (1, 1, 0): 3, (0, 1, 1): 4}
_MAX_BLOCKS = 8
_MAX_STEPS = 9
_TAP_STEP = 0.00625


class Fitting:
    """`network` is the fitted one. `legs` are its three-winding transformers' rows, (3, count)."""

    def __init__(self, network: Network) -> None:
        self.network = network
        self.caveats: list[str] = []
        self._fit_bus_zero()
        self._fit_compensators()
        self._fit_fixed_units()
        self._fit_injections()
        self.legs = _three_winding_legs(self.network)
        self.is_line = _is_line(self.network)
        self._fit_charging()
        self._fit_reactances()
        self._fit_changers()
        self._fit_switched_shunts()
        self._fit_ids()

    def _change(self, applies: Any, caveat: str, **tables: Any) -> None:
        if np.any(applies):
            self.caveats.append(caveat)
        self.network = replace(self.network, **tables)

    def _more_shunts(self, bus: Ints, mva: Complexes, in_service: Any) -> Shunts:
        more = Shunts.of(bus=bus, p_mw=mva.real, q_mvar=mva.imag, in_service=in_service)
        return self.network.shunts.extended(more.taken(mva != 0))

    def _fit_bus_zero(self) -> None:
        buses = self.network.buses
        free = buses.number.max() + 1
        is_zero = buses.number == 0
        self._change(
            is_zero, f"Bus 0 is written as bus {free}.", buses=buses.changed(is_zero, number=free)
        )

    def _fit_compensators(self) -> None:
        """A FACTS device has no slope, and one limit for both directions."""
        network = self.network
        devices = network.compensators
        fixed = devices.taken(~devices.regulates)
        injections = Injections.of(bus=fixed.bus, q_mvar=fixed.q_mvar, in_service=fixed.in_service)
        devices = devices.taken(devices.regulates)
        is_bounded = np.isfinite(devices.q_min_mvar) & np.isfinite(devices.q_max_mvar)
        least, most = np.where(is_bounded, [devices.q_min_mvar, devices.q_max_mvar], 0.0)
        middle_mvar = (least + most) / 2
        stored_pu = devices.q_mvar / network.base_mva
        stored_pu /= np.where(devices.slope_is_on_current, network.buses.vm_pu[devices.bus], 1.0)
        is_lopsided = devices.q_min_mvar != -devices.q_max_mvar
        self._change(
            is_lopsided | (devices.slope_pu != 0) | (devices.limit_exponent != 1),
            "Static compensators are written as STATCOMs with no slope, set to the voltage that "
            "they hold at their stored output. A fixed shunt makes up a range that is not "
            "symmetrical.",
            compensators=replace(
                devices,
                vm_setpoint_pu=devices.vm_setpoint_pu - devices.slope_pu * stored_pu,
                q_max_mvar=np.where(is_bounded, most - middle_mvar, np.inf),
            ),
            shunts=self._more_shunts(devices.bus, 1j * middle_mvar, devices.in_service),
            injections=network.injections.extended(injections),
        )

    def _fit_fixed_units(self) -> None:
        """PSS/E runs no unit on a load bus, and fixes Mvar only through a power factor."""
        network = self.network
        buses = network.buses
        units = network.units
        has_running = np.isin(units.bus, units.bus[units.in_service])
        is_fixed = ~units.can_regulate | (has_running & (buses.kind[units.bus] == BusKind.PQ))
        rows = units.bus[is_fixed & (buses.kind[units.bus] == BusKind.PQ)]
        lacks_factor = is_fixed & (units.p_mw == 0) & (units.q_mvar != 0)
        idle = units.taken(lacks_factor)
        mvar = Injections.of(bus=idle.bus, q_mvar=idle.q_mvar, in_service=idle.in_service)
        units = units.changed(lacks_factor, q_mvar=0.0)
        fixed_mvar = units.q_mvar[is_fixed]
        self._change(
            is_fixed & units.in_service,
            "Units that hold no voltage are written as machines of fixed power factor (WMOD 3), "
            "on buses of type 2.",
            buses=buses.changed(rows, kind=BusKind.PV),
            units=units.changed(
                is_fixed, can_regulate=False, q_min_mvar=fixed_mvar, q_max_mvar=fixed_mvar
            ),
            injections=network.injections.extended(mvar),
        )

    def _fit_injections(self) -> None:
        loads = self.network.loads
        given = self.network.injections
        negative = Loads.of(
            bus=np.append(loads.bus, given.bus),
            p_mw=-np.append(loads.generation_mw, given.p_mw),
            q_mvar=-np.append(loads.generation_mvar, given.q_mvar),
            in_service=np.append(loads.in_service, given.in_service),
        )
        negative = negative.taken((negative.p_mw != 0) | (negative.q_mvar != 0))
        self._change(
            len(negative),
            "Fixed injections and distributed generation are written as negative loads, which a "
            "study then scales with the load.",
            loads=loads.extended(negative),
        )

    def _fit_charging(self) -> None:
        network = self.network
        branches = network.branches
        rows = np.flatnonzero(~self.is_line)
        own = branches.taken(rows)
        ends = np.array([own.from_bus, own.to_bus])
        runs = own.in_service & (network.buses.kind[ends] != BusKind.ISOLATED).all(axis=0)
        shunt_pu = np.append(0.5j * own.b_pu / own.tap**2, 0.5j * own.b_pu + own.to_shunt_pu)
        self._change(
            shunt_pu != 0,
            "The charging of transformers is written as fixed shunts, which stay in service when "
            "the transformer trips.",
            shunts=self._more_shunts(ends.ravel(), shunt_pu * network.base_mva, np.tile(runs, 2)),
        )

    def _fit_reactances(self) -> None:
        """Of a three-winding transformer, it is the pairs of windings that need a reactance."""
        branches = self.network.branches
        is_zero = branches.x_pu == 0
        pairs_pu = branches.x_pu[self.legs] + branches.x_pu[self.legs[[1, 2, 0]]]
        is_zero[self.legs] = (pairs_pu == 0).any(axis=0)
        self._change(
            is_zero,
            f"Branches with no reactance are given {SMALL_X_PU:f} pu, as PSS/E needs one.",
            branches=branches.changed(is_zero, x_pu=branches.x_pu[is_zero] + SMALL_X_PU),
        )

    def _fit_changers(self) -> None:
        """A winding has one changer. A ratio moves in even steps, and an angle continuously."""
        changers = self.network.tap_changers
        changers = changers.taken(changers.control != TapControl.NOTHING)
        order = np.argsort(~changers.is_automatic, kind="stable")
        _, first = np.unique(changers.branch[order], return_index=True)
        self._change(
            len(first) < len(changers),
            "A transformer that moves both its ratio and its angle keeps one of the two controls.",
        )
        changers = changers.taken(order[first])
        at_far_end = changers.measures_to_end & (changers.control == TapControl.MW)
        self._change(
            at_far_end,
            "Phase shifters hold their MW at winding 1, and not at the far end.",
        )
        changers = changers.changed(
            at_far_end,
            band_low=-changers.band_high[at_far_end],
            band_high=-changers.band_low[at_far_end],
        )
        is_ratio = changers.control == TapControl.VOLTAGE
        counts = np.array([len(positions) for positions in changers.positions], dtype=np.int64)
        is_uneven = [len(each) > 2 and np.ptp(np.diff(each)) > 1e-7 for each in changers.positions]
        self._change(
            np.where(changers.control == TapControl.MW, counts > 0, is_uneven),
            "Taps move in even steps, and phase shifters without steps.",
        )
        smooth = changers.taken(is_smooth := is_ratio & (counts == 0))
        steps = np.ceil((smooth.highest - smooth.lowest) / _TAP_STEP - 1e-9).clip(1, 9998)
        margin_pu = np.maximum(_TAP_STEP - (smooth.band_high - smooth.band_low) / 2, 0)
        self._change(
            is_smooth,
            f"Continuous taps are given steps of {_TAP_STEP} pu or less, and a band of at least "
            "two steps.",
            tap_changers=changers.changed(
                is_smooth,
                positions=[
                    tuple(np.linspace(low, high, int(count) + 1).tolist())
                    for low, high, count in zip(smooth.lowest, smooth.highest, steps, strict=True)
                ],
                band_low=smooth.band_low - margin_pu,
                band_high=smooth.band_high + margin_pu,
            ),
        )

    def _fit_switched_shunts(self) -> None:
        """A bus has one, with no MW, of up to eight blocks of up to nine steps, reactors first."""
        shunts = self.network.shunts
        blocks = [_short_blocks(each) for each in shunts.blocks]
        is_switched = shunts.control != ShuntControl.FIXED
        fits = np.array([len(each) <= _MAX_BLOCKS for each in blocks], dtype=bool)
        rows = np.flatnonzero(is_switched & fits & (shunts.p_mw == 0))
        rank = 2 * ~shunts.in_service[rows] + (shunts.control[rows] == ShuntControl.LOCKED)
        rows = rows[np.argsort(rank, kind="stable")]
        _, first = np.unique(shunts.bus[rows], return_index=True)
        is_switched[rows[first]] = False
        self._change(
            is_switched,
            "A bus can have one switched shunt, of up to eight blocks and with no loss. Others are "
            "written as fixed shunts.",
        )
        shunts = shunts.changed(slice(None), blocks=blocks)
        follows = ~is_switched & (shunts.control == ShuntControl.FOLLOWS_MVAR)
        shunts = shunts.changed(is_switched, control=ShuntControl.FIXED)
        self._change(
            follows,
            "Switched shunts that follow another device's Mvar are written as locked.",
            shunts=shunts.changed(follows, control=ShuntControl.LOCKED),
        )

    def _fit_ids(self) -> None:
        network = self.network
        branches = network.branches
        pairs = np.sort([branches.from_bus, branches.to_bus], axis=0).T.tolist()
        circuits = _short_ids(list(map(tuple, pairs)), branches.circuit)
        is_changed = circuits != branches.circuit.tolist()
        tables = {"branches": branches.changed(slice(None), circuit=circuits)}
        for name in ("units", "loads", "shunts"):
            table = getattr(network, name)
            ids = _short_ids(table.bus.tolist(), table.id)
            is_changed |= any(old and old != new for old, new in zip(table.id, ids, strict=True))
            tables[name] = table.changed(slice(None), id=ids)
        self._change(
            is_changed, "Ids of more than two characters are replaced by numbers.", **tables
        )


def _short_ids(groups: list[Any], ids: Any) -> list[str]:
    """An id that is blank or too long takes the first number that its group has free."""
    fits = [0 < len(one) <= ID_LENGTH and not set(one) & set("'\"") for one in ids]
    taken = {(group, one) for group, one in zip(groups, ids, strict=True)}
    names = list(ids)
    for row in np.flatnonzero(~np.array(fits, dtype=bool)).tolist():
        number = 1
        while (groups[row], str(number)) in taken:
            number += 1
        names[row] = str(number)
        taken.add((groups[row], names[row]))
    return names


def _short_blocks(blocks: tuple[tuple[int, float], ...]) -> tuple[tuple[int, float], ...]:
    reactors_first = sorted(blocks, key=lambda block: block[1] > 0)
    return tuple(
        (min(steps - done, _MAX_STEPS), mvar)
        for steps, mvar in reactors_first
        for done in range(0, int(steps), _MAX_STEPS)
    )


def _is_line(network: Network) -> Bools:
    """By branch: whether it is written as a branch record, and not as a transformer."""
    buses = network.buses
    branches = network.branches
    same_kv = buses.base_kv[branches.from_bus] == buses.base_kv[branches.to_bus]
    has_shunts = (branches.b_pu != 0) | (branches.to_shunt_pu != 0)
    is_line = (branches.tap == 1) & (branches.shift_deg == 0)
    is_line &= ~branches.is_transformer | (same_kv & has_shunts)
    is_line[network.tap_changers.branch] = False
    return np.asarray(is_line)


def _three_winding_legs(network: Network) -> Ints:
    """Branch rows, three by each star point that is still as a reader made it."""
    branches = network.branches
    is_bare = network.buses.is_internal.copy()
    for table in (network.loads, network.shunts, network.units, network.compensators):
        is_bare[table.bus] = False
    is_bare[branches.from_bus] = False
    by_star: dict[int, list[int]] = {}
    for row in np.flatnonzero(is_bare[branches.to_bus]).tolist():
        by_star.setdefault(int(branches.to_bus[row]), []).append(row)
    found = [
        rows
        for _, rows in sorted(by_star.items())
        if tuple(branches.in_service[rows].tolist()) in STATUS_BY_WINDINGS_IN
        and branches.is_transformer[rows].all()
        and not np.any([branches.b_pu[rows], branches.to_shunt_pu[rows]])
        and not branches.from_shunt_pu[rows[1:]].any()
        and len(set(branches.from_bus[rows])) == 3
    ]
    return np.array(found, dtype=np.int64).reshape(-1, 3).T
