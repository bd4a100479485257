import asyncio
import os

# As in the `gaitstream` command, whose rows the tests compare exactly. More threads change a sum's last digit.
os.environ["OPENBLAS_NUM_THREADS"] = "1"

import pytest

from gaitstream.ops.service.kafka.broker import LocalKafka
from gaitstream.streams.kafka import ensure_topics

pytest.register_assert_rewrite("support")

# The developer's own settings must not reach the commands under test.
for name in [name for name in os.environ if name.startswith("GAITSTREAM_") and name != "GAITSTREAM_CACHE_DIR"]:
    del os.environ[name]

# With CI set, pytest writes out a whole diff, which for thousands of rows outlasts a test's time limit.
if os.environ.pop("CI", None):
    os.environ["NEVER_SKIP_PROMETHEUS"] = "1"


@pytest.fixture(scope="session")
def brokers(tmp_path_factory):
    """One Apache Kafka for all tests of this process. Tests keep apart by their subjects."""
    from support.ports import free_port  # Only now that its asserts will be rewritten.

    kafka = LocalKafka(tmp_path_factory.mktemp("kafka"), free_port())
    try:
        kafka.launch()
        asyncio.run(kafka.wait_until_started())
        asyncio.run(ensure_topics(kafka.brokers, partitions=2))
        yield kafka.brokers
    finally:
        asyncio.run(kafka.stop())


@pytest.fixture(scope="session")
def data_dir(tmp_path_factory):
    """All workers of that Kafka share an archive, as the workers of one cluster must."""
    return tmp_path_factory.mktemp("data")
