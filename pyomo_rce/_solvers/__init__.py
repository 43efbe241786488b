"""Solver back ends. Each takes a `Program` and returns a `Solution`."""
