"""The compact counterpart: one deterministic program for the best static or affine policy."""
