"""The settings of the bands study."""

from typing import Annotated, Literal

from engine.core.schema import about
from engine.studies.framework.settings import (
    Seed,
)
from engine.studies.framework.uncertainty import UncertainSettings

MAX_SAMPLES = 10_000_000


class Settings(UncertainSettings):
    """The uncertainty, and the method that turns it into bands."""

    method: Annotated[
        Literal["guaranteed", "linear", "monte_carlo"],
        about("Method", "A proved enclosure, the first-order estimate, or the range of samples."),
    ] = "guaranteed"
    certify: Annotated[
        bool, about("Certify", "Repeat the proof in mpmath's intervals. Slow; for small networks.")
    ] = False
    samples: Annotated[
        int, about("Samples", "Power flows in a Monte Carlo run.", ge=1, le=MAX_SAMPLES)
    ] = 3000
    distribution: Annotated[
        Literal["uniform", "normal"],
        about("Distribution", "Normal draws are cut off at the range, which is 3 deviations."),
    ] = "uniform"
    runs: Annotated[
        int, about("Runs", "Independent sets of samples, which are pooled.", ge=1, le=1000)
    ] = 1
    seed: Seed = 0
