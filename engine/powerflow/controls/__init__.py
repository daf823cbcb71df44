"""Power-flow controls. Each is one outer loop around the solution of the equations."""
