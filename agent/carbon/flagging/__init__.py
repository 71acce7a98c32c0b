"""What someone should be told: outages, gaps, faults, findings and duties. None of it changes a figure."""
