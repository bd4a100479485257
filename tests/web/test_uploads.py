"""Reading a large body: the same rows as msgspec gives when it decodes it whole, in a fraction of the memory."""

import gc
import tracemalloc

import msgspec
import numpy as np
import pytest

from gaitstream.schemas.messages import Block
from gaitstream.web.api.uploads import read_upload
from support.clinic import START_US, web_server
from support.service import eventually

CHANNELS = ["left_insole.force [N]", "right_insole.force [N]"]
SIZE = 2**20
ENCODINGS = {
    "json": msgspec.json.encode,
    "indented": lambda body: msgspec.json.format(msgspec.json.encode(body)),
    "msgpack": msgspec.msgpack.encode,
}


@pytest.mark.parametrize("encoding", ENCODINGS)
@pytest.mark.parametrize("n_rows", [1, 16, 20_001])
def test_lists_and_packed_arrays_give_the_rows_of_a_message(encoding, n_rows):
    rng = np.random.default_rng(n_rows)
    kinds = [None, 0, 10, -7, -100, 200, 70_000, -70_000, 2**40, 0.1, -1e-9]  # Each of MessagePack's sizes.
    values = [[kinds[n] for n in row] for row in rng.integers(len(kinds), size=(n_rows, 2))]
    offsets_us = np.cumsum(rng.integers(1, 400, n_rows))
    common = {"channels": tuple(CHANNELS), "start_us": START_US}
    packed = {"values": np.array(values, "<f4").tobytes(), "offsets_us": offsets_us.astype("<i4").tobytes()}
    blocks = [{"values": values, "offsets_us": offsets_us.tolist()}, packed, {"values": values, "rate_hz": 102.4}]
    found = read_upload(ENCODINGS[encoding]({"blocks": [common | block for block in blocks]})).tables
    for rows, block in zip(found, blocks, strict=True):
        for mine, theirs in zip(rows, Block(**common, **block).unpack(), strict=True):
            np.testing.assert_array_equal(mine, theirs, strict=True)


def block(**changes):
    return {"blocks": [{"channels": CHANNELS[:1], "start_us": START_US, "rate_hz": 0.01, "values": [[1]]} | changes]}


BLOATING = {
    "sparse rows": lambda: block(values=[[1]] * (SIZE // 4), start_us=START_US - 26_300_000 * 10**6),
    "empty rows": lambda: block(values=[[]] * (SIZE // 3)),
    "one row": lambda: block(values=[[1] * (SIZE // 2)]),
    "nested": lambda: block(values=[[[[]] * (SIZE // 3)]]),
    "offsets": lambda: block(rate_hz=None, offsets_us=[1] * (SIZE // 2)),
    "channels": lambda: block(channels=["ab"] * (SIZE // 5)),
    "blocks": lambda: {"blocks": [{"channels": 0, "start_us": 0, "values": 0}] * (SIZE // 40)},
    "profile": lambda: block() | {"profile": {"clock_offset_s": {f"{n}": 1 for n in range(SIZE // 7)}}},
}


@pytest.fixture(scope="module")
def client(tmp_path_factory):
    with web_server(tmp_path_factory.mktemp("large")) as running:
        running.post("/api/v1/subjects/p1/samples", block())
        yield running


@pytest.mark.parametrize("encoding", ["json", "msgpack"])
@pytest.mark.parametrize("shape", BLOATING)
def test_a_refused_body_takes_little_memory_and_keeps_none(client, shape, encoding):
    body = ENCODINGS[encoding](BLOATING[shape]())
    gc.disable()
    tracemalloc.start()
    try:
        status = client.post("/api/v1/subjects/p1/samples", body).status
        eventually(lambda: tracemalloc.get_traced_memory()[0] < SIZE / 2, "the memory to be freed")
        _, peak = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
        gc.enable()
    assert status in (400, 413)
    assert peak < 12 * SIZE  # Decoded whole, the sparse rows take over 35 times their size.
