"""The settings of a contingency analysis."""

from typing import Annotated, ClassVar

from engine.studies.framework.criteria import LIST_PARTS, ContingencySettings
from engine.studies.framework.settings import ContingencyList, ReactiveLimits


class Settings(ContingencySettings):
    """The shared criteria, with every branch lost unless a list is given."""

    honours: ClassVar[frozenset[str]] = LIST_PARTS

    contingencies: Annotated[ContingencyList, ContingencySettings.model_fields["contingencies"]] = (
        "all"
    )
    q_limits: ReactiveLimits = True
