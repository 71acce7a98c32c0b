"""Reads instruments and decodes what they say. Nothing here writes to one, caches, fills or derives."""
