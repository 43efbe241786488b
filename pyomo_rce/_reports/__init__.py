"""A plan as a graph, as plots and as a page."""
