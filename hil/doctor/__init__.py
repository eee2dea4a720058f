"""Checks a bench, and says what to fix."""
