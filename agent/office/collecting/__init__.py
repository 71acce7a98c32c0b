"""Takes the sites' records in, from a broker or a backup, and sends each gateway those that it lacks."""
