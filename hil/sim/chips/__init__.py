"""Behavioural models of the chips, each with its daughter board."""
