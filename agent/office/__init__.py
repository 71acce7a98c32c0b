"""The office side: a replica of every site's journals, what follows from it, and who is told."""
