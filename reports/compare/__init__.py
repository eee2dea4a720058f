"""What moved between a run and its baseline."""
