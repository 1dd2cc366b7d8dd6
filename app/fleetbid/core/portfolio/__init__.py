"""The one model behind bids, schedules, dispatch and backtests."""
