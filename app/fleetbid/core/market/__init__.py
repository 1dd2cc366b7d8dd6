"""A market: its rules, products, prices and curves, and the bill that it sends."""
