import threading

import pytest

from wavemend.threads import map_ahead


def test_outcomes_keep_their_order_when_a_later_one_ends_first():
    second_is_done = threading.Event()

    def work(item):
        if item == 0:
            assert second_is_done.wait(60)
        second_is_done.set()
        return 10 * item

    assert list(map_ahead(work, range(5), threads=2)) == [0, 10, 20, 30, 40]


@pytest.mark.parametrize(("ahead", "drawn"), [(0, 3), (6, 7)])
def test_few_items_are_drawn_early_and_all_in_the_callers_thread(ahead, drawn):
    drawers = []
    items = (drawers.append(threading.get_ident()) for _ in range(20))
    next(map_ahead(str, items, threads=2, ahead=ahead))
    assert drawers == [threading.get_ident()] * drawn


def test_a_failure_reaches_the_caller_and_ends_the_work():
    items, threads = iter(range(100)), threading.active_count()
    with pytest.raises(ZeroDivisionError):
        list(map_ahead(lambda item: 1 / item, items, threads=2))
    assert next(items) == 3
    assert threading.active_count() <= threads
