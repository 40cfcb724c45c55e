from elms.net.backoff import doubling, wait_after


def test_the_waits_are_taken_in_turn_and_the_last_holds():
    assert [wait_after(failures, (1, 5, 30)) for failures in range(6)] == [0, 1, 5, 30, 30, 30]


def test_doubling_stops_at_the_longest_however_many_have_failed():
    assert [doubling(each, 30, first=5) for each in (0, 1, 2, 3, 4, 10**9)] == [
        0,
        5,
        10,
        20,
        30,
        30,
    ]
