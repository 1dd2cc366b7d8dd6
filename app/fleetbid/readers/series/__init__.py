"""Values over time: prices, solar power, the regulation signal and swaps."""
