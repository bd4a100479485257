"""The gateway through a crash of Kafka."""

import asyncio

from gaitstream.ops.service.kafka.broker import LocalKafka
from gaitstream.streams.kafka import ensure_topics
from support.clinic import web_server
from support.ports import free_port
from support.service import eventually


def test_it_says_503_while_kafka_is_down_and_takes_uploads_again_afterwards(tmp_path):
    kafka = LocalKafka(tmp_path / "kafka", free_port())
    try:
        kafka.launch()
        asyncio.run(kafka.wait_until_started())
        asyncio.run(ensure_topics(kafka.brokers, partitions=1))
        with web_server(tmp_path, kafka.brokers) as client:

            def upload():
                return client.post("/api/v1/subjects/p1/end").status

            eventually(lambda: upload() == 202, "the first upload")
            asyncio.run(kafka.stop(patience_s=0))
            assert upload() == 503
            eventually(lambda: client.get("/readyz").status == 503, "the server to notice")
            assert client.get("/").status == 200
            kafka.launch()
            eventually(lambda: upload() == 202, "an upload after the restart")
    finally:
        asyncio.run(kafka.stop(patience_s=0))
