"""From good readings to the gas and methane that count, interval by interval."""
