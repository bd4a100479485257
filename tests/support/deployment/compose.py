"""The services of deploy/compose.yaml, on loopback."""

import asyncio
import re
from tempfile import mkdtemp

from gaitstream.ops.service.kafka.broker import LocalKafka
from gaitstream.schemas.settings import AGENTS
from support.ports import free_port

from .container import Container
from .files import COMPOSE, DEPLOY, ENTRYPOINT

_DOT_ENV = {"GAITSTREAM_PARTITIONS": "2"}


class Compose:
    def __init__(self, folder, exits):
        self._folder = folder
        self._ports = {port: str(free_port()) for port in ("9092", "9093", "9094")}
        self._start_kafka(exits)
        self.plain_brokers = self._local("kafka:9092")
        self.containers = {name: self._container(name) for name in (*AGENTS, "web")}

    def _local(self, text):
        return re.sub(r"[\w.]*:(909\d)", lambda match: f"127.0.0.1:{self._ports[match[1]]}", text)

    def _start_kafka(self, exits):
        """Kafka's image turns each KAFKA_A_B into the property a.b."""
        properties = {
            name.removeprefix("KAFKA_").lower().replace("_", "."): self._local(value)
            for name, value in COMPOSE["services"]["kafka"]["environment"].items()
            if name != "KAFKA_LOG_DIRS"
        }
        kafka = LocalKafka(self._folder / "kafka", int(self._ports["9092"]), properties)
        exits.callback(lambda: asyncio.run(kafka.stop(patience_s=0)))
        kafka.launch()
        asyncio.run(kafka.wait_until_started())

    def _container(self, name):
        service = COMPOSE["services"][name]
        environment = {
            variable: re.sub(r"\$\{(\w+):-(.*)\}", lambda match: _DOT_ENV.get(match[1], match[2]), value)
            for variable, value in service["environment"].items()
        }
        mounts = {entry.split(":")[0]: mkdtemp(dir=self._folder) for entry in service["tmpfs"]}
        for source, path, *_ in (entry.split(":") for entry in service.get("volumes", [])):
            if source in COMPOSE["volumes"]:
                (self._folder / source).mkdir(exist_ok=True)
            mounts[path] = (self._folder if source in COMPOSE["volumes"] else DEPLOY) / source
        addresses = {"GAITSTREAM_BROKERS": self._local(environment["GAITSTREAM_BROKERS"])}
        return Container(self._folder / name, service["command"], environment, mounts, addresses)

    def repartition(self, n_partitions):
        return self.containers["gait"].run(ENTRYPOINT, "repartition", f"--partitions={n_partitions}")

    def create_token(self, *options):
        return self.containers["web"].run(ENTRYPOINT, "token", "create", *options)

    def resolve(self, host):
        return [
            container
            for name, container in self.containers.items()
            if host in (name, *COMPOSE["services"][name].get("networks", {}).get("default", {}).get("aliases", []))
        ]

    def probe(self, name):
        kind, *command = COMPOSE["services"][name]["healthcheck"]["test"]
        assert kind == "CMD"
        self.containers[name].run(*command)
