"""What a calculation is given: readings, entries, settings by date, and the periods and intervals of time."""
