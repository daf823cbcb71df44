"""What a power flow may be asked."""

from typing import Annotated

from engine.core.schema import about
from engine.network.model import Network
from engine.studies.framework.criteria import LimitSettings
from engine.studies.framework.settings import ReactiveLimits


class Settings(LimitSettings):
    """The settings of a power flow."""

    starts_settled = False  # It reports how the controls got there.

    q_limits: ReactiveLimits = True
    release_q_limits: Annotated[
        bool,
        about(
            "Release limited units",
            "Accepted, with no effect: a unit always leaves its Mvar limit once it can.",
        ),
    ] = False
    hold_stored_voltages: Annotated[
        bool,
        about(
            "Hold stored voltages",
            "Hold each unit and compensator at the voltage that the file stores for its bus.",
        ),
    ] = False


def settings_of_file(network: Network) -> dict[str, bool]:
    """The settings with which the file says that it was solved."""
    keys = ("q_limits", "taps", "switched_shunts", "phase_shifters", "area_interchange")
    stated = {key: getattr(network.stated_options, key) for key in keys}
    return {key: value for key, value in stated.items() if value is not None}
