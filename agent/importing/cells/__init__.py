"""From a column of texts to numbers, times or a unit. What one cell leaves in doubt, the others may settle."""
