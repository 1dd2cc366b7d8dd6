"""One package for each kind of run: its `request`, its `result`, and the `run` that joins them."""
