"""What is behind the bench: instruments that speak, and the wires that they speak on."""
