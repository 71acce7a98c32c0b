"""Making an entry in a browser: its fields, its words, and what it would cost."""
