"""Generated fleets, prices and stations for the demo, examples and benchmarks. None is real."""
