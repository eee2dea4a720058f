"""The test plans."""
