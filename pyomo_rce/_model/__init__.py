"""Pyomo components, and the single reading of a model into a `Problem`."""
