import time


def best_of(work, repeats=5, budget=12):
    """The least time of several runs, as other load only ever adds to it, and the last value.

    It stops early once `budget` seconds are spent, but never before the second run, since the
    first may compile.
    """
    seconds = []
    while len(seconds) < 2 or (len(seconds) < repeats and sum(seconds) < budget):
        began = time.perf_counter()
        value = work()
        seconds.append(time.perf_counter() - began)
    return min(seconds), value
