"""The PostgreSQL database that several stations share."""

from reports.database.transfer import download, upload

__all__ = ["download", "upload"]
