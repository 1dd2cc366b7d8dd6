"""Pooling many cars and sites, so that a program's size does not grow with the fleet."""
