"""`backtests`: what the bids of past days would really have settled at."""
