"""The result store and all that is made from it."""
