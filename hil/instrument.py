"""What the driver of a user's own instrument is built from."""

from instruments import catalogue, replies
from instruments.accuracy import Range
from instruments.driver import Driver, repeatable

__all__ = ["Driver", "Range", "like", "repeatable", "replies"]


def like(role: str, model: str) -> type[Driver]:
    """The driver of a supported model, to subclass for one that is nearly the same."""
    if driver := catalogue.find(role, model):
        return driver
    known = ", ".join(catalogue.models(role)) or "none"
    raise ValueError(f"there is no {role} `{model}`; the models of that role are {known}")
