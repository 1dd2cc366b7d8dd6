"""Trading after the auction: orders that the fleet can deliver."""
