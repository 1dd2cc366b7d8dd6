"""What a day to come will bring, from the days before it."""
