"""STDF V4, the testers' format."""

from reports.stdf.reading import StdfFile, is_stdf
from reports.stdf.writing import write_stdf

__all__ = ["StdfFile", "is_stdf", "write_stdf"]
