"""From a table to what it holds: readings, monthly records, entries, laboratory results or observations."""
