"""The compact counterpart: one deterministic program for the best constant or affine policy."""
