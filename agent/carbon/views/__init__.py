"""Other ways to look at the same records. No result is worked out from these."""
