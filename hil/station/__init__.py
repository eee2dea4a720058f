"""The screening line behind an operator's page."""
