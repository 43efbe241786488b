"""Studies of a policy or a network: random instances, simulation and fitted sets."""
