"""What a planner may have to tell a reader, because the file does not say it."""

from typing import Annotated, Any, Literal

from pydantic import BaseModel, ConfigDict, field_validator

from engine.core.schema import about
from engine.errors import InputError

_SPELLINGS = {"kw": "kW", "mw": "MW", "ohm": "ohm", "ohms": "ohm", "pu": "pu", "%": "percent"}


class MissingInformationError(InputError):
    """The file cannot be read until the option named by `field` is given."""


class ReadOptions(BaseModel):
    """Only tables use these, and only where they are silent themselves."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True)

    base_kv: Annotated[
        float | None,
        about("Nominal voltage", "Line to line, for buses that have none.", unit="kV", gt=0),
    ] = None
    base_mva: Annotated[
        float | None, about("MVA base", "The base of per-unit values.", unit="MVA", gt=0)
    ] = None
    impedance_unit: Annotated[
        Literal["ohm", "pu", "percent"] | None,
        about("Unit of R and X", "For headings that state none."),
    ] = None
    power_unit: Annotated[
        Literal["kW", "MW"] | None,
        about("Unit of power", "For headings that state none. kW also means kvar and kVA."),
    ] = None
    source_bus: Annotated[
        int | str | None, about("Source bus", "The bus that feeds the network.")
    ] = None
    source_vm_pu: Annotated[
        float | None,
        about("Source voltage", "At the source bus; 1.0 if unsaid.", unit="pu", ge=0.5, le=1.5),
    ] = None
    columns: Annotated[
        dict[str, str | dict[str, str]] | None,
        about("Columns", "What headings mean: in every table, or under a sheet's or file's name."),
    ] = None

    @field_validator("impedance_unit", "power_unit", mode="before")
    @classmethod
    def _in_any_case(cls, value: Any) -> Any:
        return _SPELLINGS.get(value.lower(), value.lower()) if isinstance(value, str) else value
