"""Errors that a user can put right."""


class InputError(Exception):
    """A wrong call or file. The message names the file, the place and the cause."""


class StoreError(Exception):
    """Results could not be written: a full disk, say."""
