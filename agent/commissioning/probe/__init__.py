"""`flarelog probe`: what each channel reads now, and what the calculation will make of it."""
