"""Reads how the sites stand from the office's tables. Nothing here runs the calculation."""
