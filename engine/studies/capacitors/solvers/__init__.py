"""The searches for a plan of banks, and the bound on its cost."""
