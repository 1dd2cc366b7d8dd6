"""Queues, workers and the child processes that solve."""
