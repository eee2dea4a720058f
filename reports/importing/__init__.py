"""Results from elsewhere, into a store."""

from reports.importing.files import import_files

__all__ = ["import_files"]
