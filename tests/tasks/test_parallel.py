import os
import time

import pytest

from realtime_anc.tasks import parallel


def square(number, progress):
    if number == 3:
        os._exit(1)
    return number**2


def endless(path, progress):
    path.touch()
    try:
        while path.name != "quick":
            progress(0.5)
            time.sleep(0.01)
    finally:
        path.unlink()
    return path.name


@pytest.mark.parametrize("workers", [1, 3])
def test_results_come_in_order_and_a_crash_costs_only_its_own_item(workers):
    shares = []
    results = parallel.in_processes(square, range(7), workers, shares.append)
    assert list(results) == [0, 1, 4, None, 16, 25, 36]
    assert shares == sorted(shares) and shares[-1] == 1


def test_closing_unwinds_the_work_that_is_under_way(tmp_path):
    results = parallel.in_processes(endless, [tmp_path / name for name in ("quick", "a", "b")], 2, float)
    assert next(results) == "quick"
    while not (tmp_path / "a").exists():
        time.sleep(0.01)
    results.close()
    assert not list(tmp_path.iterdir())
