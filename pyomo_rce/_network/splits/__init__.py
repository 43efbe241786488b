"""The search for the best fixed splits of a traffic matrix, over all paths and without Pyomo."""
