"""Algorithms on a problem in standard form. `optimise.py` chooses among them."""
