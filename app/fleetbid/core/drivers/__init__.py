"""What to advise and offer drivers, and what they then do."""
