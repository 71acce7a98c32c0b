"""`flarelog scan`: which units answer on one bus, at which settings, and what they may be."""
