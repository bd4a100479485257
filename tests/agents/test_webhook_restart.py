"""The webhook across outages and restarts, on a topic and in a group of its own."""

import asyncio
import time
import uuid
from contextlib import suppress
from types import SimpleNamespace

import pytest
from aiohttp import web
from aiohttp.test_utils import TestServer as Receiver
from aiokafka import TopicPartition
from aiokafka.admin import NewTopic

from gaitstream.agents import webhook
from gaitstream.agents.runtime.metrics import Metrics
from gaitstream.streams import kafka
from support.service import PATIENCE_S

HOUR_S = 3600


class Clinic:
    def __init__(self, brokers, monkeypatch):
        self.brokers, self.topic, self.now_s = brokers, f"alerts-{uuid.uuid4().hex}", time.time() - 5 * HOUR_S
        monkeypatch.setattr(webhook, "RESULTS", {"alerts": self.topic})
        monkeypatch.setattr(webhook, "_GROUP", self.topic)
        monkeypatch.setattr(webhook, "time", SimpleNamespace(time=lambda: self.now_s))

    async def create_topic(self):
        async with kafka._admin(self.brokers) as admin:
            await admin.create_topics([NewTopic(self.topic, 2, 1)])

    async def raise_alert(self, body, partition, age_s=0):
        async with kafka.producer(self.brokers) as producer:
            time_ms = round(1000 * (self.now_s - age_s))
            await producer.send_and_wait(self.topic, body, partition=partition, timestamp_ms=time_ms)

    async def run_worker(self, n_posts, status=204):
        """Returns the first bodies that the receiver gets."""
        posts = asyncio.Queue()

        async def receive(request):
            posts.put_nowait(await request.read())
            return web.Response(status=status)

        app = web.Application()
        app.add_routes([web.post("/", receive)])
        async with Receiver(app, host="127.0.0.1") as receiver, asyncio.timeout(PATIENCE_S):
            hook = webhook.Webhook(str(receiver.make_url("/")), None)
            await hook.take_place(self.brokers, 2)
            running = asyncio.create_task(hook.run(self.brokers, Metrics()))
            bodies = [await posts.get() for _ in range(n_posts)]
            running.cancel()
            with suppress(asyncio.CancelledError):
                await running
        return bodies


@pytest.fixture
def clinic(brokers, monkeypatch):
    clinic = Clinic(brokers, monkeypatch)
    asyncio.run(clinic.create_topic())
    return clinic


def test_an_outage_and_a_restart_lose_no_alert_and_a_new_webhook_gets_no_history(clinic):
    async def story():
        for partition in (0, 1):
            await clinic.raise_alert(b"history", partition, age_s=2 * HOUR_S)
        await clinic.raise_alert(b"recent", 0, age_s=HOUR_S / 2)
        assert await clinic.run_worker(1, status=503) == [b"recent"]
        await clinic.raise_alert(b"in the outage", 1)
        clinic.now_s += 5 * HOUR_S
        for partition in (0, 1):
            await clinic.raise_alert(b"today", partition)
        assert sorted(await clinic.run_worker(4)) == [b"in the outage", b"recent", b"today", b"today"]

    asyncio.run(story())


def test_a_webhook_of_an_earlier_release_is_sent_what_waits_on_a_partition_that_never_delivered(clinic):
    async def story():
        await clinic.raise_alert(b"delivered", 0, age_s=9 * HOUR_S)
        async with kafka.consumer(clinic.brokers, group_id=clinic.topic) as reader:
            reader.assign([partition := TopicPartition(clinic.topic, 0)])
            await reader.commit({partition: 1})
        await clinic.raise_alert(b"waiting", 1, age_s=5 * HOUR_S)
        await clinic.raise_alert(b"today", 1)
        assert await clinic.run_worker(1) == [b"waiting"]

    asyncio.run(story())
