"""The parts of a report, each a function from a `Report` to a `Section`."""
