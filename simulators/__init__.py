"""A farm, its faults, and servers that speak as its instruments would."""
