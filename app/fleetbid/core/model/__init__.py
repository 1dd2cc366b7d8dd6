"""What every method shares: time, sessions, sites and the physics of a battery."""
