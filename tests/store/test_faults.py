from tests.faults import torment


def test_no_run_is_lost_repeated_or_misread_under_random_kills(make_lab, postgres):
    store = postgres.new_database()
    found = torment([make_lab("first", store), make_lab("second", store)], postgres, 8, seed=1)
    assert {"driver", "worker", "database"} <= set(found)
    assert found["launches"] >= 5
    assert (found["repeated"], found["lost"], found["misread"]) == (0, 0, 0)
