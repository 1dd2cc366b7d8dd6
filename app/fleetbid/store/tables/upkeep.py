"""What pruning and withdrawn uploads need."""
