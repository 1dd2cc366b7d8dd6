"""Runs: what each kind takes and gives, the data that it reads, and the engine that runs it."""
