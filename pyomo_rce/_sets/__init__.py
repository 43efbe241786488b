"""Uncertainty sets: how users describe them, and the geometry that the algorithms ask for."""
