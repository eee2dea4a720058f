"""Instrument roles, a driver per model, the VISA link and the FTDI adapter."""
