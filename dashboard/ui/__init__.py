"""Controls, grids and charts that every page builds from."""
