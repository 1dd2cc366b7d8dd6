"""A station's cheapest plan, and a bound on its cost, by column generation."""
