"""The ways to estimate flows from counts."""
