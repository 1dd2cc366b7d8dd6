"""Recommendations: which way of charging pays each driver."""
