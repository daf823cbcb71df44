"""Two-terminal DC links."""

from dataclasses import dataclass
from typing import NamedTuple


class Terminal(NamedTuple):
    """A converter as its AC bus sees it. Powers are supplied to the bus, at the stored voltages.

    With a set point, a voltage-source converter regulates like a plant, within its Mvar range.
    """

    bus: int
    p_mw: float
    q_mvar: float = 0.0
    vm_setpoint_pu: float | None = None
    controlled_bus: int = -1  # -1 is its own bus
    q_min_mvar: float = -float("inf")
    q_max_mvar: float = float("inf")
    q_share: float = 100.0


class LccConverter(NamedTuple):
    """Six-pulse bridges in series. The valves see V * `valve_kv` / `tap`, with V in pu."""

    bridges: float
    valve_kv: float
    r_ohm: float  # of one bridge
    x_ohm: float
    min_angle_deg: float  # alpha at the rectifier, gamma at the inverter
    max_angle_deg: float
    tap: float = 1.0
    min_tap: float = 1.0
    max_tap: float = 1.0
    tap_step: float = 0.0  # 0 is continuous
    capacitor_ohm: float = 0.0  # in series, in a capacitor-commutated converter
    target_angle_deg: float | None = None  # which the tap holds; None: anywhere in the range


@dataclass(frozen=True)
class Lcc:
    """The controls of a line-commutated link. Its order is a power or, without one, a current."""

    rectifier: LccConverter
    inverter: LccConverter
    r_ohm: float
    dc_kv: float  # held `compounding_ohm` along the line from the inverter
    compounding_ohm: float = 0.0
    order_mw: float | None = None
    order_is_at_inverter: bool = False
    order_ka: float = 0.0
    current_margin: float = 0.0  # the share by which the order falls when alpha is spent


class VscLosses(NamedTuple):
    """A converter loses max(fixed + per ampere * DC amperes, least) kW."""

    fixed_kw: float = 0.0
    kw_per_ampere: float = 0.0
    least_kw: float = 0.0


@dataclass(frozen=True)
class Vsc:
    """The DC side of a voltage-source link, from which its terminals' MW were worked out."""

    r_ohm: float
    dc_kv: float
    holding_end: int  # the terminal, 0 or 1, that holds the DC voltage
    losses: tuple[VscLosses, VscLosses] = (VscLosses(), VscLosses())


@dataclass(frozen=True)
class DcLink:
    """A link stops at both ends when either terminal's bus is dead.

    With `Lcc` data the first terminal is the rectifier, and the powers follow the AC voltages.
    Otherwise each terminal keeps its MW.
    """

    name: str
    terminals: tuple[Terminal, Terminal]
    converters: Lcc | Vsc | None = None
    owner: int = 0
    in_service: bool = True
