"""`intraday`: orders after the auction."""
