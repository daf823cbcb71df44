"""The data of the controls that a power flow can apply, and the choice of which it applies."""

from dataclasses import dataclass
from enum import IntEnum
from typing import Literal, NamedTuple

import numpy as np

from engine.core.arrays import Bools, Complexes, Floats, Ints, Texts, Tuples
from engine.network.columns import AtBuses, Columns, column


class TapControl(IntEnum):
    """What a tap changer holds."""

    NOTHING = 0
    VOLTAGE = 1  # by moving the ratio
    MVAR = 2  # not modelled
    MW = 3  # by moving the angle
    DC_LINK = 4  # not modelled
    ASYMMETRIC_MW = 5  # not modelled


class TapPoint(NamedTuple):
    """A transformer's values with its changer at `position`: a ratio, or an angle in degrees."""

    position: float
    r_pu: float
    x_pu: float
    tap: float


@dataclass(frozen=True, eq=False)
class TapChangers(Columns):
    """Tap changers and phase shifters.

    A position is a value of the branch's `tap` or, for a changer that holds MW, of its `shift_deg`.
    The band is in pu at `controlled_bus`, or in MW into the branch at its measured end.
    """

    branch: Ints = column(np.int64)
    control: Ints = column(np.int64, TapControl.VOLTAGE)
    is_automatic: Bools = column(np.bool_, True)  # false where the file locks it
    controlled_bus: Ints = column(np.int64, -1)
    holds_tap_side: Bools = column(np.bool_, False)  # so that a higher ratio raises that bus
    measures_to_end: Bools = column(np.bool_, False)
    band_low: Floats = column(np.float64)
    band_high: Floats = column(np.float64)  # the same as `band_low` for an exact target
    lowest: Floats = column(np.float64)  # position
    highest: Floats = column(np.float64)
    positions: Tuples = column(object, ())  # ascending; none where it moves continuously
    curve: Tuples = column(object, ())  # ascending `TapPoint`s; none where nothing else changes
    compensation_pu: Complexes = column(np.complex128, 0j)  # of the drop to a farther point


@dataclass(frozen=True, eq=False)
class Compensators(AtBuses):
    """Static var compensators and STATCOMs. One that does not regulate supplies `q_mvar`.

    It holds V = set point - slope * Q, or - slope * Q / V where the slope is on current, with Q in
    pu of the system base. Its limits are stated at 1 pu, and follow V ** `limit_exponent`.
    """

    bus: Ints = column(np.int64)
    id: Texts = column(object, "1")
    q_mvar: Floats = column(np.float64, 0.0)  # supplied, as stored
    regulates: Bools = column(np.bool_, True)
    controlled_bus: Ints = column(np.int64, -1)  # -1 is its own bus
    vm_setpoint_pu: Floats = column(np.float64, 1.0)
    slope_pu: Floats = column(np.float64, 0.0)
    slope_is_on_current: Bools = column(np.bool_, False)
    q_min_mvar: Floats = column(np.float64, -np.inf)
    q_max_mvar: Floats = column(np.float64, np.inf)
    limit_exponent: Floats = column(np.float64, 2.0)  # 1 for a STATCOM, whose limit is a current
    q_share: Floats = column(np.float64, 100.0)
    owner: Ints = column(np.int64, 0)
    in_service: Bools = column(np.bool_, True)


@dataclass(frozen=True, eq=False)
class Areas(Columns):
    """Control areas. One with a scheduled export and a slack bus can hold its interchange."""

    number: Ints = column(np.int64)
    name: Texts = column(object, "")
    slack_bus: Ints = column(np.int64, -1)  # -1: it is not held, unless all its units share
    all_units_share: Bools = column(np.bool_, False)  # in formats that name no slack bus
    export_mw: Floats = column(np.float64, np.nan)
    tolerance_mw: Floats = column(np.float64, 10.0)


@dataclass(frozen=True)
class StatedOptions:
    """How the file says that it was solved. None where it does not say."""

    q_limits: bool | None = None
    remote_control: bool | None = None
    taps: bool | None = None
    switched_shunts: bool | None = None
    phase_shifters: bool | None = None
    area_interchange: bool | None = None
    dc_taps: bool | None = None
    max_tap_change: float | None = None  # pu of ratio in one round
    max_reversals: int | None = None


@dataclass(frozen=True)
class ActiveControls:
    """Which controls move in a study. Voltage regulation and DC converters always act."""

    taps: bool = False
    switched_shunts: bool = False
    phase_shifters: bool = False
    area_interchange: bool = False
    slack: Literal["single", "distributed"] = "single"
    pickup: Literal["reference", "distributed"] = "reference"  # after a contingency
    move_after_event: bool = False  # whether the taps, banks and shifters above move again
    flat_start: bool = False
