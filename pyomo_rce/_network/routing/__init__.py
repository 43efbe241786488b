"""The ways in which demands may be routed, a file for each."""
