"""Metaheuristics and repeated-run statistics. Nothing here knows about power systems."""
