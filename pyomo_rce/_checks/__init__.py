"""What PyROS makes of a policy. Nothing here uses the counterpart or the algorithms."""
