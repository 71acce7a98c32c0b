"""What an installer needs on site: finding the instruments, writing the site file, and checking each reading."""
