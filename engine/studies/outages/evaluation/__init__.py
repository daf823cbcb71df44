"""How secure each hour of a plan is, by AC power flows."""
