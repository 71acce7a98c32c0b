"""A period's result as people read it: text, JSON, a page, and one interval explained."""
