"""What can be said of the records that the office holds: where they have holes or forks, and which are unproven."""
