"""What to tell each charger: the cheapest plan, the nearest to a target, or a bid's awards."""
