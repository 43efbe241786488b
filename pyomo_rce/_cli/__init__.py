"""The `pyomo-rce` command."""
