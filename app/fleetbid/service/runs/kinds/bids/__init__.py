"""`bids`: a day's curves for a fleet, swap stations or both."""
