"""A lot's yield, statistics and report."""
