"""The statement of days that were really traded: the bill, its proof, and who earned it."""
