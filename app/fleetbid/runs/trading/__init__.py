"""The trading day: awards and meter data in, and setpoints out. None of it is a run."""
