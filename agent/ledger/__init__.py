"""A site and its records together: what goes into the journal, and what carbon reads from it."""
