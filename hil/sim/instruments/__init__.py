"""Simulated twins of the bench instruments."""
