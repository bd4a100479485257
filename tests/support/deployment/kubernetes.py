"""The production overlay's pods on loopback, with a broker that has the Strimzi listener's TLS, SCRAM and ACLs."""

import asyncio
import os
import subprocess
from pathlib import Path
from tempfile import mkdtemp

from gaitstream.ops.service.kafka.broker import LocalKafka
from gaitstream.ops.service.kafka.install import java_command
from gaitstream.schemas.settings import AGENTS
from gaitstream.streams.kafka import ensure_topics
from support.ports import free_port
from support.s3 import ACCESS_KEY, SECRET_KEY, local_s3
from support.service import succeed

from .container import Container
from .files import ENTRYPOINT, IMAGE_ENVIRONMENT, named, selected

_PASSWORD = "dummy-password"
_ACL_FLAGS = {"topic": "--topic", "group": "--group", "transactionalId": "--transactional-id"}


class Kubernetes:
    def __init__(self, folder, exits):
        self._folder, self._tokens = folder, folder / "tokens/tokens.json"
        self._tokens.parent.mkdir()
        (cluster,), (user,) = named("Kafka"), named("KafkaUser")
        archive = exits.enter_context(local_s3())()
        brokers, certificate = self._start_kafka(user, exits)
        self._addresses = {
            "GAITSTREAM_BROKERS": brokers,
            "GAITSTREAM_ARCHIVE": archive,
            "GAITSTREAM_S3_ENDPOINT": os.environ["GAITSTREAM_S3_ENDPOINT"],
        }
        self._secrets = {
            user: {"password": _PASSWORD},  # Strimzi makes this one and the next.
            f"{cluster}-cluster-ca-cert": {"ca.crt": certificate},
            "gaitstream-s3": {"access-key": ACCESS_KEY, "secret-key": SECRET_KEY},
        }
        self._pods = {name: named("Deployment")[name]["spec"]["template"]["spec"] for name in (*AGENTS, "web")}
        self.containers = {name: self._container(name, pod) for name, pod in self._pods.items()}

    def _start_kafka(self, user, exits):
        key, certificate, both = (self._folder / name for name in ("broker.key", "broker.crt", "broker.pem"))
        command = ["openssl", "req", "-x509", "-newkey", "rsa:2048", "-nodes", "-days", "2", "-subj", "/CN=test"]
        command += ["-addext", "subjectAltName=IP:127.0.0.1", "-keyout", key, "-out", certificate]
        subprocess.run(command, check=True, capture_output=True)
        both.write_text(key.read_text() + certificate.read_text())
        operator, clients, controller = (f"127.0.0.1:{free_port()}" for _ in range(3))
        scram = "org.apache.kafka.common.security.scram.ScramLoginModule required;"
        properties = {
            "listeners": f"PLAINTEXT://{operator},SASL_SSL://{clients},CONTROLLER://{controller}",
            "advertised.listeners": f"PLAINTEXT://{operator},SASL_SSL://{clients}",
            "listener.security.protocol.map": "PLAINTEXT:PLAINTEXT,SASL_SSL:SASL_SSL,CONTROLLER:PLAINTEXT",
            "controller.quorum.voters": f"1@{controller}",
            "sasl.enabled.mechanisms": "SCRAM-SHA-512",
            "listener.name.sasl_ssl.scram-sha-512.sasl.jaas.config": scram,
            "ssl.keystore.type": "PEM",
            "ssl.keystore.location": both,
            "authorizer.class.name": "org.apache.kafka.metadata.authorizer.StandardAuthorizer",
            "super.users": "User:ANONYMOUS",  # The plain listener stands in for Strimzi's operators.
        }
        account = f"--add-scram=SCRAM-SHA-512=[name={user},password={_PASSWORD}]"
        kafka = LocalKafka(self._folder / "kafka", free_port(), properties, format_options=[account])
        exits.callback(lambda: asyncio.run(kafka.stop(patience_s=0)))
        kafka.launch()
        asyncio.run(kafka.wait_until_started())
        self.plain_brokers = operator
        asyncio.run(ensure_topics(operator, partitions=2))
        for rule in named("KafkaUser")[user]["spec"]["authorization"]["acls"]:
            _allow(operator, user, **rule)
        return clients, certificate.read_text()

    def _container(self, name, pod):
        (spec,) = pod["containers"]
        environment = {}
        for source in spec["envFrom"]:
            environment |= named("ConfigMap")[source["configMapRef"]["name"]]["data"]
        for entry in spec.get("env", []):
            if "value" in entry:
                environment[entry["name"]] = entry["value"]
            else:
                assert entry["valueFrom"]["secretKeyRef"]["optional"]
        volumes = {volume["name"]: volume for volume in pod["volumes"]}
        mounts = {mount["mountPath"]: self._fill(volumes[mount["name"]]) for mount in spec["volumeMounts"]}
        assert self._addresses.keys() <= environment.keys()
        assert environment["AWS_EC2_METADATA_DISABLED"] == "true"
        return Container(self._folder / name, spec["args"], environment, mounts, self._addresses)

    def _fill(self, volume):
        match volume:
            case {"secret": {"secretName": "gaitstream-tokens"}}:
                return self._tokens.parent
            case {"secret": {"secretName": name}}:
                files = self._secrets[name]
            case {"configMap": {"name": name}}:
                files = named("ConfigMap")[name]["data"]
            case {"projected": {"sources": sources}}:
                secrets = [source["secret"] for source in sources]
                files = {
                    item["path"]: self._secrets[secret["name"]][item["key"]]
                    for secret in secrets
                    for item in secret["items"]
                }
            case _:
                assert "emptyDir" in volume
                files = {}
        folder = Path(mkdtemp(dir=self._folder))
        for name, text in files.items():
            (folder / name).write_text(text)
        return folder

    def repartition(self, n_partitions):
        pod = named("CronJob")["repartition"]["spec"]["jobTemplate"]["spec"]["template"]["spec"]
        job = self._container("repartition", pod)
        job.environment["GAITSTREAM_PARTITIONS"] = str(n_partitions)
        return job.run(ENTRYPOINT, *job.arguments)

    def create_token(self, *options):
        return succeed("token", "create", "--tokens", self._tokens, *options).strip()

    def resolve(self, host):
        service = named("Service")[host]["spec"]
        assert service["clusterIP"] == "None", "Only a headless Service resolves to its pods."
        return [self.containers[name] for name in selected(service["selector"])]

    def probe(self, name):
        (spec,) = self._pods[name]["containers"]
        ports = {port["name"]: port["containerPort"] for port in spec["ports"]}
        for kind in ("startupProbe", "livenessProbe", "readinessProbe"):
            request = spec[kind]["httpGet"]
            assert ports[request["port"]] == int(IMAGE_ENVIRONMENT["GAITSTREAM_HTTP_PORT"])
            assert self.containers[name].get(request["path"])[0] == 200


def _allow(brokers, user, resource, operations):
    command = java_command("org.apache.kafka.tools.AclCommand", "-XX:TieredStopAtLevel=1", "-XX:+UseSerialGC")
    command += ["--bootstrap-server", brokers, "--add", "--allow-principal", f"User:{user}"]
    command += ["--resource-pattern-type", {"prefix": "prefixed", "literal": "literal"}[resource["patternType"]]]
    command += [_ACL_FLAGS[resource["type"]], resource["name"], *(f"--operation={name}" for name in operations)]
    subprocess.run(command, check=True, capture_output=True)
