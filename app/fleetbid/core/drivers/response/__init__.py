"""What drivers who choose for themselves will do at a price, and how far they can be moved."""
