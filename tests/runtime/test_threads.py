import os
import threading

import pytest

from sim.runtime.threads import in_threads


def test_results_keep_their_order_and_errors_get_through():
    assert in_threads(lambda item: item**2, range(50), 3) == [item**2 for item in range(50)]
    with pytest.raises(ZeroDivisionError):
        in_threads(lambda item: 1 / (item - 30), range(50), 3)


@pytest.mark.skipif(
    not hasattr(os, "sched_getaffinity") or len(os.sched_getaffinity(0)) < 2,
    reason="needs Linux and two cores",
)
def test_a_second_thread_keeps_off_one_core_and_the_caller_keeps_all():
    allowed, both = os.sched_getaffinity(0), threading.Barrier(2, timeout=60)

    def cores(_):
        both.wait()
        return len(os.sched_getaffinity(0))

    assert sorted(in_threads(cores, range(2), 2)) == [len(allowed) - 1, len(allowed)]
    assert os.sched_getaffinity(0) == allowed
