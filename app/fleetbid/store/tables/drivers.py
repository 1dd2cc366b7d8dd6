"""Drivers' modes, and their answers to offers."""
