"""Policies over environments: which behaviour to use in each, learned from a few trials."""
