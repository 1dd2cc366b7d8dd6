"""`responses`: what drivers will do at a price, and how far instructions can move them."""
