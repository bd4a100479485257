"""Every client reaches a real broker that insists on TLS and SCRAM."""

import asyncio
import subprocess

import pytest

from gaitstream.ops.service.kafka.broker import LocalKafka
from gaitstream.schemas import InputError
from gaitstream.streams.kafka_security import read_security
from support.engine import messages_of
from support.forces import walking
from support.ports import free_port
from support.service import eventually, in_parquet, on_topics, publish, run, server

PASSWORD = "correct-horse-battery"


def self_signed(folder, name):
    key, certificate = folder / f"{name}.key", folder / f"{name}.crt"
    command = ["openssl", "req", "-x509", "-newkey", "rsa:2048", "-nodes", "-days", "2", "-subj", "/CN=test"]
    command += ["-addext", "subjectAltName=IP:127.0.0.1", "-keyout", key, "-out", certificate]
    subprocess.run(command, check=True, capture_output=True)
    return key, certificate


@pytest.fixture(scope="module")
def secured(tmp_path_factory):
    """The broker's address, and the variables that a client needs."""
    folder = tmp_path_factory.mktemp("secured")
    key, certificate = self_signed(folder, "broker")
    (folder / "broker.pem").write_text(key.read_text() + certificate.read_text())
    (folder / "password").write_text(f"{PASSWORD}\n")
    inside, outside, controller = (f"127.0.0.1:{free_port()}" for _ in range(3))
    scram = "org.apache.kafka.common.security.scram.ScramLoginModule required;"
    overrides = {
        "listeners": f"PLAINTEXT://{inside},SASL_SSL://{outside},CONTROLLER://{controller}",
        "advertised.listeners": f"PLAINTEXT://{inside},SASL_SSL://{outside}",
        "listener.security.protocol.map": "PLAINTEXT:PLAINTEXT,SASL_SSL:SASL_SSL,CONTROLLER:PLAINTEXT",
        "controller.quorum.voters": f"1@{controller}",
        "sasl.enabled.mechanisms": "SCRAM-SHA-512",
        "listener.name.sasl_ssl.scram-sha-512.sasl.jaas.config": scram,
        "ssl.keystore.type": "PEM",
        "ssl.keystore.location": folder / "broker.pem",
    }
    user = f"--add-scram=SCRAM-SHA-512=[name=gait,password={PASSWORD}]"
    kafka = LocalKafka(folder / "kafka", free_port(), overrides, format_options=[user])
    try:
        kafka.launch()
        asyncio.run(kafka.wait_until_started())
        yield (
            outside,
            {
                "SECURITY_PROTOCOL": "SASL_SSL",
                "CA_FILE": certificate,
                "USERNAME": "gait",
                "PASSWORD_FILE": folder / "password",
            },
        )
    finally:
        asyncio.run(kafka.stop(patience_s=0))


@pytest.fixture
def set_variables(monkeypatch):
    def set_all(variables):
        for name, value in variables.items():
            monkeypatch.setenv(f"GAITSTREAM_KAFKA_{name}", str(value))

    return set_all


def test_the_service_runs_over_tls_and_scram_and_logs_no_password(secured, set_variables, tmp_path, capfd):
    brokers, variables = secured
    set_variables(variables)
    with server("up", "--brokers", brokers, "--data-dir", tmp_path, "--partitions", 1):
        publish(brokers, messages_of(walking()))
        (bout,) = eventually(lambda: on_topics(brokers, "p1", ["bouts"])["bouts"], "the bout")
    assert bout.n_strides == 58
    assert in_parquet(tmp_path / "archive", "p1")["bouts"] == [bout]
    assert PASSWORD not in "".join(capfd.readouterr())


def test_a_wrong_password_or_a_strange_certificate_is_refused(secured, set_variables, tmp_path):
    brokers, variables = secured
    for change in ({"PASSWORD_FILE": "", "PASSWORD": "not-the-secret"}, {"CA_FILE": self_signed(tmp_path, "other")[1]}):
        set_variables(variables | {"PASSWORD": ""} | change)
        done = run("tail", "--brokers", brokers, "--no-follow")
        assert (done.returncode, "wrong password or an untrusted certificate" in done.stderr) == (2, True)
        assert "not-the-secret" not in done.stderr


@pytest.mark.parametrize(
    ("variables", "cause"),
    [
        ({"PASSWORD": "x"}, "would ignore"),
        ({"SECURITY_PROTOCOL": "SASL_PLAINTEXT", "CA_FILE": "ca.pem"}, "would ignore"),
        ({"SECURITY_PROTOCOL": "SASL_SSL", "USERNAME": "gait"}, "needs GAITSTREAM_KAFKA_USERNAME, and"),
        ({"SECURITY_PROTOCOL": "TLS"}, "Unknown GAITSTREAM_KAFKA_SECURITY_PROTOCOL"),
        ({"SECURITY_PROTOCOL": "SSL", "CA_FILE": "missing.pem"}, "Cannot load Kafka's certificates from missing.pem"),
        ({"PASSWORD_FILE": "missing"}, "cannot read missing"),
    ],
)
def test_settings_that_cannot_work_are_named(set_variables, variables, cause):
    set_variables(variables)
    with pytest.raises(InputError, match=cause):
        read_security()
