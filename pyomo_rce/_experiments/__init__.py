"""The two experiments of chapter 5 of the thesis, over a grid of networks and settings."""
