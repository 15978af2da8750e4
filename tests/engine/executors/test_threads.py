"""BLAS runs on one thread during a call, and gets its own number back afterwards."""

import threading
from concurrent.futures import ThreadPoolExecutor

import pytest
from threadpoolctl import threadpool_info, threadpool_limits

import assoc_accessor as aa
from tests.samples import STATISTIC_ONLY, messy_table


def blas_threads():
    return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}


@pytest.fixture
def before():
    if max(threads := blas_threads(), default=1) == 1:
        pytest.skip("BLAS has one thread anyway")
    return threads


def test_restored_after_a_graph_on_dask_s_threads(before):
    messy_table(200, 600).assoc.matrix(chunks=100).compute(scheduler="threads", num_workers=4)
    assert blas_threads() == before


def test_restored_when_the_first_call_in_is_not_the_last_out(before):
    first_in, second_in, first_out = (threading.Event() for _ in range(3))
    seen = []

    def first(x, y):
        first_in.set()
        return second_in.wait(60)

    def second(x, y):
        seen.append(blas_threads())
        second_in.set()
        return first_out.wait(60)

    frame = messy_table()[["c0", "c2"]]
    with ThreadPoolExecutor(2) as pool:
        early = pool.submit(aa.pair, frame.c0, frame.c2, first, **STATISTIC_ONLY)
        first_in.wait(60)
        late = pool.submit(frame.assoc.matrix, second, n_jobs=1, **STATISTIC_ONLY)
        early.result()
        first_out.set()
        late.result()
        assert seen == [{1}] * 4
        assert blas_threads() == before


def test_another_thread_can_set_a_limit_after_a_call(before):
    def limited():
        with threadpool_limits(1, "blas"):
            return blas_threads()

    messy_table(200, 100).assoc.matrix()
    with ThreadPoolExecutor(1) as pool:
        assert pool.submit(limited).result() == {1}
    assert blas_threads() == before
