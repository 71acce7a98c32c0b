"""The site file: its model and its validation. Also what everything above it speaks in: units, times and languages."""
