"""Power flow: the DC model, and the batched AC solver behind `solver.solver_for`."""
