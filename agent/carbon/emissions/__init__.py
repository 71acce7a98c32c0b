"""What is modeled and not metered: manure, venting, fuel and electricity, and a farm's result from them."""
