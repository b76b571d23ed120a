"""The road network: its graph, delays, routes and assignment."""
