"""Measurement methods that plans share."""
