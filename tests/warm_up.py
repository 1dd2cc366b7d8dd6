"""Fill Numba's cache once, so that the tests' many processes do not each compile the same loops."""

from concurrent.futures import ProcessPoolExecutor

from fleetbid.service.runs.registry import KINDS


def warm_up(name):
    KINDS[name].warm_up()


if __name__ == "__main__":
    # Some kinds share their loops.
    names = {kind.warm_up: name for name, kind in KINDS.items() if kind.warm_up}.values()
    with ProcessPoolExecutor(2) as pool:
        list(pool.map(warm_up, reversed(names)))
