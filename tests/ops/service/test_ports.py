from gaitstream.ops.service import processes


def test_a_port_that_a_child_has_yet_to_bind_is_not_chosen_again(monkeypatch):
    offers = iter([101, 101, 102])
    monkeypatch.setattr(processes, "_probe", lambda wanted, *_: wanted or next(offers))
    assert [processes.free_port(), processes.free_port(), processes.free_port(101)] == [101, 102, 101]
