"""The ways in from Pyomo: the transformations, `rce.solve` and `SolverFactory("rce")`."""
