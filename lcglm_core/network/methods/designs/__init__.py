"""The designs of the paper: how the flows on a network depend on coefficients."""
