"""What a stability study may be asked."""

from engine.studies.framework.transient.settings import TransientSettings


class Settings(TransientSettings):
    """The machine data, the faults and their times."""
