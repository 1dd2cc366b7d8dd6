"""Fill Numba's cache once, so that the tests' many processes do not each compile the same loops."""

from fleetbid.service.runs.registry import KINDS

if __name__ == "__main__":
    for kind in KINDS.values():
        if kind.warm_up:
            kind.warm_up()
