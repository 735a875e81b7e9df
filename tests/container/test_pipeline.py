import functools
import threading

import pytest

from floatcomp.engine.threads import Share, run_ordered


def test_results_keep_their_order_and_jobs_overlap():
    second_done = threading.Event()
    jobs = [lambda: second_done.wait(30), second_done.set, lambda: 3]
    assert list(run_ordered(jobs, 2)) == [True, None, 3]


@pytest.mark.parametrize(("count", "threads"), [(1, 4), (5, 1)])
def test_one_job_or_one_thread_needs_no_pool(count, threads):
    assert set(run_ordered([threading.get_ident] * count, threads)) == {threading.get_ident()}


@pytest.mark.parametrize(("shares", "ahead"), [(1, 4), (20, 20)])
def test_jobs_are_drawn_only_a_few_ahead(shares, ahead):
    drawn = []
    jobs = (drawn.append(k) or Share(functools.partial(int, k), shares) for k in range(100))
    for result in run_ordered(jobs, 2):
        assert len(drawn) == min(result + ahead, 100)


def test_a_failure_leaves_no_thread():
    before = threading.active_count()
    with pytest.raises(ZeroDivisionError):
        list(run_ordered([lambda: 1, lambda: 1 / 0, *[lambda: 2] * 50], 3))
    assert threading.active_count() == before
