import threading

from prelm_core._base.threads import ordered_map


def test_tasks_run_at_the_same_time_and_results_keep_their_order():
    both_running = threading.Barrier(2, timeout=30)

    def square(number):
        both_running.wait()
        return number**2

    assert list(ordered_map(square, range(6), 2, "squares")) == [0, 1, 4, 9, 16, 25]


def test_a_task_runs_its_own_tasks_on_its_own_thread():
    def threads_used(_):
        inner = ordered_map(lambda _: threading.get_ident(), range(4), 2, "inner")
        return set(inner) - {threading.get_ident()}

    assert list(ordered_map(threads_used, range(2), 2, "outer")) == [set(), set()]
