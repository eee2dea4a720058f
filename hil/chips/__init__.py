"""Chips: their datasheets, boards and drivers."""
