"""Ways to find the best plan with continuous power. `relaxation` picks among them."""
