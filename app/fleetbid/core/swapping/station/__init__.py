"""One station, what it must do on a time grid, and a plan for doing it."""
