"""Readers for networks, demands and histories. Nothing here depends on Pyomo."""
