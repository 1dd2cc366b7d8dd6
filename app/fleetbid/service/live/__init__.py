"""Live control: load the state, call the core, and record. None of it is a run."""
