"""A year of hours: firm and flexible headroom, and what a plant would lose."""
