"""`flarelog init`: an interview, in English or Spanish, that ends in a commented site file."""
