"""Factorisations, sparse products, gamma intervals and threads."""
