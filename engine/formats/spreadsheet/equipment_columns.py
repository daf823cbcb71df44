"""The columns and the sheets that hold a network's controls and its rarer equipment."""

import math
from collections.abc import Sequence
from dataclasses import replace

from engine.formats.spreadsheet.fields import Field, fields_of
from engine.formats.tabular.tables import Column
from engine.formats.tabular.vocabulary import BUS, CIRCUIT, FROM, TO
from engine.network.controls import Areas, Compensators, StatedOptions, TapChangers, TapControl
from engine.network.links import DcLink, Lcc, LccConverter, Terminal, Vsc, VscLosses
from engine.network.model import Branches, Buses, Injections, Loads, ShuntControl, Shunts, Units

BUS_FIELDS = fields_of(Buses, only=("emergency_vm_min_pu", "emergency_vm_max_pu", "owner"))
BRANCH_FIELDS = fields_of(
    Branches,
    only=("rating_is_current", "min_angle_deg", "max_angle_deg", "is_metered_at_to", "owner"),
)
UNIT_FIELDS = fields_of(
    Units,
    only=(
        *("can_regulate", "q_share", "slack_share", "capability_curve"),
        *("source_r_pu", "step_up_pu", "step_up_tap", "is_inverter", "owner"),
    ),
)
LOAD_FIELDS = fields_of(Loads, "load", only=("id", "generation_mw", "generation_mvar", "owner"))
SHUNT_FIELDS = fields_of(
    Shunts, "shunt", but=("bus", "p_mw", "q_mvar", "in_service"), control=ShuntControl
)
INJECTION_FIELDS = fields_of(Injections, "injection", only=("name",))

_OPEN_BAND = {"band_low": -math.inf, "band_high": math.inf}
TAP_FIELDS = tuple(
    field._replace(default=_OPEN_BAND.get(field.name, field.default))
    for field in fields_of(TapChangers, but=("branch",), control=TapControl)
)
COMPENSATOR_FIELDS = (
    *fields_of(Compensators, "compensator", only=("id",)),
    *fields_of(Compensators, but=("id",)),
)
AREA_FIELDS = (
    *fields_of(Areas, "area", only=("number", "name")),
    *fields_of(Areas, but=("number", "name")),
)
OPTION_FIELDS = fields_of(StatedOptions, "solved with")
# A DC link has a row for each of its two terminals.
LINK_FIELDS = {
    DcLink: fields_of(DcLink, "link"),
    Terminal: fields_of(Terminal),
    Lcc: fields_of(Lcc, "LCC"),
    LccConverter: fields_of(LccConverter, "converter"),
    Vsc: fields_of(Vsc, "VSC"),
    VscLosses: fields_of(VscLosses, "loss"),
}


def columns_of(*fields: Field) -> tuple[Column, ...]:
    """The columns to search a table for."""
    return tuple(BUS if field.name == "bus" else field.column for field in fields)


def _requiring(columns: Sequence[Column], *keys: str) -> tuple[Column, ...]:
    return tuple(replace(one, required=True) if one.key in keys else one for one in columns)


_GROUP_KEYS = ("group", "group kind", "group name", "group circuit", "group bus")
_LINK_COLUMNS = columns_of(*(field for fields in LINK_FIELDS.values() for field in fields))
# Each of these sheets is known by its required columns.
EQUIPMENT_SHEETS = {
    "tap changers": _requiring((FROM, TO, CIRCUIT, *columns_of(*TAP_FIELDS)), "lowest", "highest"),
    "groups": _requiring((FROM, TO, CIRCUIT, *map(Column, _GROUP_KEYS)), "group", "group kind"),
    "compensators": _requiring(columns_of(*COMPENSATOR_FIELDS), "compensator id"),
    "links": _requiring(_LINK_COLUMNS, "link name", "p"),
    "areas": _requiring(columns_of(*AREA_FIELDS), "area number", "export"),
    "owners": (Column("owner number", required=True), Column("owner name", required=True)),
    "options": _requiring(columns_of(*OPTION_FIELDS), "solved with q limits", "solved with taps"),
}
