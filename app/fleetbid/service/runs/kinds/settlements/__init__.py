"""`settlements`: the bill of days that were really traded."""
