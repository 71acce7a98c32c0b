"""Tells people of the alarms that last."""
