"""What to pay drivers for control of their charging, so that ramping earns the most."""
