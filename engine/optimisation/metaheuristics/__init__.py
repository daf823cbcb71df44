"""Metaheuristics, and the statistics of their repeated runs."""
