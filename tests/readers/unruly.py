"""Readers for the capped process, which imports this module and so must find it light."""

import os
import time


def process_id(content):
    return os.getpid()


def hoard(content):
    kept = []
    while len(kept) < 100:
        kept.append(b"x" * 10_000_000)
        time.sleep(0.01)


def linger(content):
    time.sleep(60)
