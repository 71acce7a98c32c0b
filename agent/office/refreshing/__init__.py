"""Works each site's total, flags, schedule and charts out from its records, into the office's tables."""
