"""Seed adjustment with routes that respond to traffic, on a network that may be miscoded."""
