"""Go/no-go testing of a lot, part after part."""
