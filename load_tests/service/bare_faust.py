"""The peer: a Faust agent with default settings that only counts the messages. It takes a worker's options."""

import argparse
import asyncio
from typing import Any

import faust
from fleet import TOPIC

from gaitstream.agents.runtime.metrics import Metrics
from gaitstream.web.status import serve_status


async def main() -> None:
    parser = argparse.ArgumentParser()
    for name in ("--brokers", "--data-dir", "--http-port"):
        parser.add_argument(name)
    options, metrics = parser.parse_args(), Metrics()
    counter = metrics.messages.labels(TOPIC)
    app = faust.App(
        "bare",
        broker=f"kafka://{options.brokers}",
        datadir=options.data_dir,
        web_enabled=False,
        value_serializer="raw",
        topic_disable_leader=True,
    )

    @app.agent(app.topic(TOPIC, key_type=bytes, value_type=bytes))
    async def count(stream: Any) -> None:
        async for _ in stream:
            counter.inc()

    app.finalize()
    await app.start()
    async with serve_status("127.0.0.1", int(options.http_port), metrics, lambda: None):
        await app.wait()


if __name__ == "__main__":
    asyncio.run(main())
