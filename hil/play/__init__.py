"""Bring-up scripts: a firmware driver's sequence, tried on the bench."""
