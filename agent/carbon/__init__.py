"""From readings to tonnes. Pure: no clock, database, file or socket."""
