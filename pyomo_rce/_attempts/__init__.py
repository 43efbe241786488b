"""Solve, check, and solve again more carefully until the plan and its bound both hold."""
