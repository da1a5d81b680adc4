import numpy as np

from catrisk_worker.stored.recent import Recent


def test_the_least_lately_used_go_when_there_are_too_many_or_they_weigh_too_much():
    recent, read = Recent(count=3, limit=1000), []

    def get(name, size):
        def document():
            read.append(name)
            return {"name": name, "perils": [{"sizes": np.zeros(size, np.uint8)}]}

        assert recent.get(name, document, lambda found: found["name"]) == name

    for name in "abacab":
        get(name, 400)
    assert "".join(read) == "abcb"
    for name in "dd":
        get(name, 5000)
    for name in "efghe":
        get(name, 1)
    assert "".join(read) == "abcbdefghe"
