"""`incentives`: what to pay drivers for each charging mode, and the ramping that this buys."""
