"""The one judge of a state: contingencies, islanding, limits and violations."""
