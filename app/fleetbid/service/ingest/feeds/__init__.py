"""Prices that are fetched from exchanges and grid operators, and stored as uploads."""
