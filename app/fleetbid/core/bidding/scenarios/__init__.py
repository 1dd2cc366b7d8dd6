"""The days that a bid plans for: cars, prices and sun, and their reduction to a few."""
