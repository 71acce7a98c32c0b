"""One interval, from its records to its tonnes, with each rule that touched it."""
