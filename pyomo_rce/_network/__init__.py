"""Networks: their data, investment, routings and operating cases, and what a plan means there."""
