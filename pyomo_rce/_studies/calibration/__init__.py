"""The cheapest plan that carries a share of the traffic that it was not fitted to."""
