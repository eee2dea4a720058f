"""The bench: its file, bring-up, interlock and safe state."""
