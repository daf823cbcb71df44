"""Mathematical programmes and metaheuristics. Nothing here knows about power systems."""
