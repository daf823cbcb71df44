"""The settings of a contingency analysis."""

from typing import Annotated

from engine.studies.framework.criteria import ContingencySettings
from engine.studies.framework.settings import ContingencyList, ReactiveLimits


class Settings(ContingencySettings):
    """The shared criteria, with every branch lost unless a list is given."""

    contingencies: Annotated[ContingencyList, ContingencySettings.model_fields["contingencies"]] = (
        "all"
    )
    q_limits: ReactiveLimits = True
