"""The solver's own view of a network: nodes, admittances, injections and equations."""
