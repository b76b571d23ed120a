"""Ranges of any sum of flows, and where to count next."""
