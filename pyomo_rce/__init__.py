"""Robust capacity expansion, and robust counterparts of any linear Pyomo model."""
