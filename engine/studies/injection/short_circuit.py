"""The fault level of a bus, and the inverters that it can carry at a least short-circuit ratio.

The admittance matrix has the series impedances and each running machine's source reactance: no
loads, shunts, charging, taps or inverters. An event takes a few admittances out of it or puts some
in, which changes the diagonal of its inverse by a term of that rank.
"""

from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from engine.core.arrays import Bools, Complexes, Floats, Ints
from engine.core.wording import counted, figure, listed, power
from engine.errors import NoSolutionError
from engine.network.model import Network
from engine.network.names import unit_name
from engine.network.topology import topology
from engine.security.lodf_factors import ContingencySet
from engine.security.lodf_kernels import TIE
from engine.studies.injection.answers import BASE, Answer, Caveats, Limit
from engine.studies.injection.result import Result
from engine.studies.injection.scope import Scope

UNASKED_BUSES = 300  # Up to here a result has fault levels even without `min_scr`.
_DEFAULT_X_PU = 1.0  # what a RAW file holds, or means by a blank, where nobody has entered one
_LEAK_PU = 1e-9  # to ground at every bus, so that a part with no source leaves the matrix regular
_NO_SOURCE_PU = 1e-3  # A fault level under this is the leak's alone.
_JUMPER_PU = 1e-6j
_AT_ONCE = 64


class FaultLevel(NamedTuple):
    """A bus's least fault level, and the state in which it is least."""

    mva: float
    state: int


def _machines(network: Network) -> tuple[Bools, Bools]:
    """By unit: the running machines whose reactance is known, and the others."""
    units = network.units
    is_machine = topology(network).running & ~units.is_inverter
    is_known = (units.source_x_pu > 0) & (units.source_x_pu != _DEFAULT_X_PU)
    return is_machine & is_known, is_machine & ~is_known


class _Faults:
    """Its elements are the branches, and then the units as branches to ground."""

    def __init__(self, network: Network) -> None:
        branches = network.branches
        units = network.units
        joined = topology(network)
        size = len(network.buses)
        self._network = network
        self._is_source = _machines(network)[0]
        self.is_fed: Bools = np.isin(joined.island, joined.island[units.bus[self._is_source]])
        series_pu = branches.r_pu + 1j * branches.x_pu
        own_pu = 1j * np.where(self._is_source, units.source_x_pu, 1.0) + units.step_up_pu
        self._impedance_pu = np.append(
            np.where(np.abs(series_pu) < abs(_JUMPER_PU), _JUMPER_PU, series_pu),
            own_pu * network.base_mva / np.where(units.base_mva > 0, units.base_mva, 1.0),
        )
        buses = sparse.eye_array(size, format="csr")
        ends = [buses[branches.from_bus] - buses[branches.to_bus], buses[units.bus]]
        self._ends = sparse.vstack(ends, format="csr")
        self._is_in = np.append(joined.live, self._is_source)
        admittance = sparse.diags_array(self._is_in / self._impedance_pu)
        matrix = self._ends.T @ admittance @ self._ends - 1j * _LEAK_PU * buses
        try:
            self._factors = splu(sparse.csc_array(matrix), "MMD_AT_PLUS_A")
        except RuntimeError:
            raise NoSolutionError("There is no fault level, because reactances cancel.") from None

    def _solve(self, rows: sparse.csr_array) -> Complexes:
        return np.asarray(self._factors.solve(rows.toarray().T.astype(np.complex128)))

    def levels(self, events: ContingencySet, buses: Ints) -> dict[int, FaultLevel]:
        """An event that cuts a bus off does not count for it."""
        intact_pu = np.zeros(len(buses), dtype=np.complex128)
        each = sparse.eye_array(len(self.is_fed), format="csr")
        for first in range(0, len(buses), _AT_ONCE):
            own = buses[first : first + _AT_ONCE]
            intact_pu[first : first + _AT_ONCE] = self._solve(each[own])[own, np.arange(len(own))]
        worst_pu = np.abs(intact_pu)
        states = np.full(len(buses), BASE)
        cut_off = events.cut_off[buses].tocsc()
        for first in range(0, len(events), _AT_ONCE):
            for state, added_pu in enumerate(self._added_pu(events, first, buses), start=first):
                size_pu = np.abs(intact_pu + added_pu)
                size_pu[cut_off.indices[cut_off.indptr[state] : cut_off.indptr[state + 1]]] = 0
                is_weaker = size_pu > worst_pu * (1 + 1000 * TIE)
                worst_pu[is_weaker] = size_pu[is_weaker]
                states[is_weaker] = state
        level_pu: Floats = np.where(worst_pu * _NO_SOURCE_PU < 1, 1 / worst_pu, 0.0)
        levels = map(FaultLevel, (level_pu * self._network.base_mva).tolist(), states.tolist())
        return dict(zip(buses.tolist(), levels, strict=True))

    def _added_pu(self, events: ContingencySet, first: int, buses: Ints) -> list[Complexes]:
        """For each of some events: what it adds to the diagonal at these buses."""
        offset = len(self._network.branches)
        switched = [
            [*event.branches, *event.closes]
            + [offset + row for row in event.units if self._is_source[row]]
            for event in events.events[first : first + _AT_ONCE]
        ]
        rows = np.array([row for own in switched for row in own], dtype=np.int64)
        ends = self._ends[rows]
        columns = self._solve(ends) if len(rows) else np.zeros((len(self.is_fed), 0), complex)
        removed_pu = np.where(self._is_in[rows], 1, -1) * self._impedance_pu[rows]
        coupling = np.diag(removed_pu) - ends @ columns
        seen = columns[buses]
        found = []
        start = 0
        for own in switched:
            part = slice(start, start + len(own))
            found.append((seen[:, part] * _solved(coupling[part, part], seen[:, part].T).T).sum(1))
            start += len(own)
        return found


def _solved(matrix: Complexes, known: Complexes) -> Complexes:
    """Rounding can make the matrix singular where a part with no source is cut off."""
    with suppress(np.linalg.LinAlgError):
        return np.asarray(np.linalg.inv(matrix) @ known)
    return np.asarray(np.linalg.pinv(matrix) @ known)


def fault_levels(scope: Scope, buses: Ints) -> dict[int, FaultLevel]:
    """By bus row. A bus is missing where no machine of its island has a reactance."""
    network = scope.model.network
    is_wanted = scope.settings.min_scr is not None or len(network.buses) <= UNASKED_BUSES
    if not is_wanted or not _machines(network)[0].any():
        return {}
    faults = network.derived(_Faults)
    known: dict[int, FaultLevel] = network.derived(_known_levels, scope.events)
    missing = [bus for bus in buses.tolist() if faults.is_fed[bus] and bus not in known]
    if missing:
        known |= faults.levels(scope.events, np.array(missing))
    return {bus: known[bus] for bus in buses.tolist() if bus in known}


def _known_levels(network: Network, events: ContingencySet) -> dict[int, FaultLevel]:
    return {}


def strengths(scope: Scope, buses: Ints) -> dict[int, Limit]:
    """By bus row: the MW of inverters that `min_scr` allows, less those queued at that bus."""
    ratio = scope.settings.min_scr
    if ratio is None or scope.sign < 0:
        return {}
    limits = {}
    for bus, level in fault_levels(scope, buses).items():
        mw = level.mva / ratio - (float(scope.ahead.point.new_mw[bus]) if scope.ahead else 0.0)
        limits[bus] = Limit("short_circuit", max(mw, 0.0), bus, level.state)
    return limits


def within_strength(scope: Scope, answers: list[Answer]) -> list[Answer]:
    """The answers of a search or a programme, cut back to what `min_scr` allows."""
    limits = strengths(scope, np.array([answer.bus for answer in answers]))
    return [_cut_back(one, limits[one.bus]) if one.bus in limits else one for one in answers]


def _cut_back(answer: Answer, strength: Limit) -> Answer:
    if not strength.mw < answer.headroom_mw:
        return answer
    return replace(
        answer,
        headroom_mw=strength.mw,
        limits=[strength, *answer.limits],
        point=answer.point and answer.point.scaled(strength.mw / answer.headroom_mw),
        caveats=Caveats(answer.caveats.worsens),
    )


def with_fault_levels(scope: Scope, result: Result) -> Result:
    """The result with each bus's fault level, and what must be said of it."""
    numbers = scope.network.buses.number
    levels = {int(numbers[bus]): one.mva for bus, one in fault_levels(scope, scope.buses).items()}
    if not levels and scope.settings.min_scr is None:
        return result
    buses = [
        one.model_copy(update={"fault_level_mva": levels.get(one.bus)}) for one in result.buses
    ]
    summary = " ".join([result.summary, *_sentences(scope)])
    warnings = result.warnings + _warnings(scope)
    return result.model_copy(update={"buses": buses, "summary": summary, "warnings": warnings})


def _sentences(scope: Scope) -> list[str]:
    """For the summary: a lone bus's fault level, or that the ratio could not be checked."""
    ratio = scope.settings.min_scr
    if ratio is None or scope.sign < 0:
        return []
    levels = fault_levels(scope, scope.buses)
    if not levels:
        return ["The short-circuit ratio is not checked, as the file has no source reactances."]
    if len(scope.buses) > 1:
        return [f"Each bus keeps a short-circuit ratio of {ratio:g}, taken alone."]
    level = levels[int(scope.buses[0])]
    return [
        f"Its least fault level is {figure(level.mva)} MVA, which carries "
        f"{power(level.mva / ratio)} of inverters at a short-circuit ratio of {ratio:g}."
    ]


def _warnings(scope: Scope) -> list[str]:
    """What the fault levels leave out."""
    network = scope.model.network
    levels = fault_levels(scope, scope.buses)
    unknown = np.flatnonzero(_machines(network)[1]).tolist()
    no_data = "A ZX that is blank or exactly 1 pu, the default of a RAW file, is no data."
    sentences = []
    if levels and unknown:
        names = listed((unit_name(network, row) for row in unknown), most=3)
        sentences.append(
            f"Fault levels leave out {counted(len(unknown), 'unit')} with no source reactance "
            f"({names}), so they err low. {no_data}"
        )
    if scope.settings.min_scr is None:
        return sentences
    if scope.sign < 0:
        return [*sentences, "min_scr limits inverters, so it is not used for new load."]
    energised = scope.model.topology.energised
    if unfed := [bus for bus in scope.buses.tolist() if energised[bus] and bus not in levels]:
        sentences.append(
            f"min_scr is not checked at bus {listed(network.buses.number[unfed], most=3)}: no "
            f"machine that feeds it has a source reactance. {no_data}"
        )
    return sentences
