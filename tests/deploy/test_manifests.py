"""The Kubernetes manifests and the Compose file, read without a cluster."""

import re

import kubernetes_validate
import pytest

from gaitstream.schemas.settings import AGENTS
from gaitstream.schemas.topics import TOPICS
from support.deployment.files import COMPOSE, DEPLOY, OVERLAYS, ROOT, build, named, selected

# No schema for these comes with the validator.
CUSTOM_KINDS = {"Kafka", "KafkaNodePool", "KafkaTopic", "KafkaUser", "ScaledObject"}
each_overlay = pytest.mark.parametrize("overlay", OVERLAYS)


@each_overlay
@pytest.mark.parametrize("version", ["1.30", "1.37"])
def test_the_manifests_pass_strict_validation(overlay, version):
    built_in = [resource for resource in build(overlay) if resource["kind"] not in CUSTOM_KINDS]
    assert len(built_in) > 20
    for resource in built_in:
        assert kubernetes_validate.validate(resource, version, strict=True) == version


def test_strict_validation_notices_a_misspelt_field():
    deployment = named("Deployment")["web"]
    with pytest.raises(kubernetes_validate.ValidationError, match="replica"):
        kubernetes_validate.validate(deployment | {"spec": deployment["spec"] | {"replica": 2}}, "1.37", strict=True)


def test_the_strimzi_topics_are_those_of_the_schemas():
    found = {name: topic["spec"]["config"] for name, topic in named("KafkaTopic").items()}
    assert found == {topic.name: topic.config | {"min.insync.replicas": "2"} for topic in TOPICS}


def test_topics_have_one_partition_count_and_no_agent_scales_past_it():
    (shape,) = {(topic["spec"]["partitions"], topic["spec"]["replicas"]) for topic in named("KafkaTopic").values()}
    assert shape[1] == 3
    for scaler in named("ScaledObject").values():
        assert 1 <= scaler["spec"]["minReplicaCount"] <= scaler["spec"]["maxReplicaCount"] <= shape[0]
        assert "replicas" not in named("Deployment")[scaler["spec"]["scaleTargetRef"]["name"]]["spec"]


def test_the_pods_are_pointed_at_the_strimzi_listener():
    ((cluster, kafka),) = named("Kafka").items()
    (listener,) = kafka["spec"]["kafka"]["listeners"]
    (settings,) = [found["data"] for found in named("ConfigMap").values() if "GAITSTREAM_BROKERS" in found["data"]]
    assert settings["GAITSTREAM_BROKERS"] == f"{cluster}-kafka-bootstrap:{listener['port']}"
    assert (listener["tls"], listener["authentication"]["type"]) == (True, "scram-sha-512")
    assert named("NetworkPolicy")["to-kafka"]["spec"]["egress"][0]["ports"] == [{"port": listener["port"]}]
    assert set(selected(listener["networkPolicyPeers"][0]["podSelector"]["matchLabels"])) == {*AGENTS, "web"}
    for kind in ("KafkaNodePool", "KafkaTopic", "KafkaUser"):
        assert {found["metadata"]["labels"]["strimzi.io/cluster"] for found in named(kind).values()} == {cluster}


@each_overlay
def test_every_pod_is_confined_probed_and_bounded(overlay):
    policies = [policy["spec"] for policy in named("NetworkPolicy", overlay).values()]
    shut = [policy["podSelector"]["matchLabels"] for policy in policies if "Ingress" in policy["policyTypes"]]
    for name, deployment in named("Deployment", overlay).items():
        pod = deployment["spec"]["template"]["spec"]
        (container,) = pod["containers"]
        assert pod["securityContext"]["runAsNonRoot"]
        assert pod["securityContext"]["seccompProfile"] == {"type": "RuntimeDefault"}
        assert pod["automountServiceAccountToken"] is False
        assert container["securityContext"] == {
            "allowPrivilegeEscalation": False,
            "readOnlyRootFilesystem": True,
            "capabilities": {"drop": ["ALL"]},
        }
        assert {"livenessProbe", "readinessProbe"} <= container.keys()
        assert container["resources"]["requests"].keys() >= {"cpu", "memory"}
        assert "memory" in container["resources"]["limits"]
        assert any(name in selected(labels, overlay) for labels in shut)


@each_overlay
def test_each_selector_finds_its_own_deployment(overlay):
    assert named("PodDisruptionBudget", overlay).keys() == {*AGENTS, "web"}
    for kind in ("Deployment", "PodDisruptionBudget"):
        for name, found in named(kind, overlay).items():
            assert selected(found["spec"]["selector"]["matchLabels"], overlay) == [name]
    for name, service in named("Service", overlay).items():
        assert selected(service["spec"]["selector"], overlay) == [name.removesuffix("-pods")]


@each_overlay
def test_secrets_are_documented_and_none_is_shipped(overlay):
    assert not named("Secret", overlay)
    pattern = r"'secretName': '([\w-]+)'|'(?:secret|secretKeyRef)': \{[^}]*(?:\}\][^}]*)?'name': '([\w-]+)'"
    used = {"".join(found) for found in re.findall(pattern, str(named("Deployment", overlay)))}
    assert {"gaitstream-s3", "gaitstream-client", "gaitstream-webhook"} <= used
    page = (ROOT / "docs/deployment.md").read_text()
    assert [name for name in used if f"| `{name}` |" not in page] == []


@each_overlay
def test_the_repartition_job_has_the_image_the_settings_and_the_network_of_the_agents(overlay):
    job = named("CronJob", overlay)["repartition"]["spec"]
    assert job["suspend"]
    pod, agent = job["jobTemplate"]["spec"]["template"], named("Deployment", overlay)["gait"]["spec"]["template"]
    for key in ("securityContext", "volumes"):
        assert pod["spec"][key] == agent["spec"][key]
    for key in ("image", "envFrom", "securityContext", "volumeMounts"):
        assert pod["spec"]["containers"][0][key] == agent["spec"]["containers"][0][key]
    to_kafka = named("NetworkPolicy", overlay)["to-kafka"]["spec"]["podSelector"]["matchLabels"]
    assert to_kafka.items() <= pod["metadata"]["labels"].items()


def test_all_workers_share_the_raw_archive_setting():
    assert len({COMPOSE["services"][agent]["environment"]["GAITSTREAM_RAW_ARCHIVE"] for agent in AGENTS}) == 1
    assert "GAITSTREAM_RAW_ARCHIVE" not in str(named("Deployment"))


def test_grafana_calls_nobody():
    (container,) = named("Deployment")["grafana"]["spec"]["template"]["spec"]["containers"]
    on_kubernetes = {entry["name"]: entry.get("value") for entry in container["env"]}
    off = ("ANALYTICS_REPORTING_ENABLED", "ANALYTICS_CHECK_FOR_UPDATES", "ANALYTICS_CHECK_FOR_PLUGIN_UPDATES")
    on = ("PLUGINS_PREINSTALL_DISABLED", "PLUGINS_PUBLIC_KEY_RETRIEVAL_DISABLED", "SECURITY_DISABLE_GRAVATAR")
    wanted = dict.fromkeys((*off, "NEWS_NEWS_FEED_ENABLED"), "false") | dict.fromkeys(on, "true")
    for environment in (on_kubernetes, COMPOSE["services"]["grafana"]["environment"]):
        assert {name: environment.get(f"GF_{name}") for name in wanted} == wanted


def test_compose_publishes_on_loopback_only_and_has_no_default_password():
    ports = [port for service in COMPOSE["services"].values() for port in service.get("ports", [])]
    assert ports
    assert all(port.startswith("127.0.0.1:") for port in ports)
    assert COMPOSE["services"]["grafana"]["environment"]["GF_SECURITY_ADMIN_PASSWORD"].startswith(
        "${GRAFANA_PASSWORD:?"
    )


def test_compose_mounts_what_exists_and_runs_what_kubernetes_runs():
    for service in COMPOSE["services"].values():
        for source in (entry.split(":")[0] for entry in service.get("volumes", [])):
            assert source in COMPOSE["volumes"] or (DEPLOY / source).exists()
    for name in ("prometheus", "grafana"):
        (container,) = named("Deployment")[name]["spec"]["template"]["spec"]["containers"]
        assert container["image"] == COMPOSE["services"][name]["image"]
    tested = re.search(r"kafka_2.13</artifactId>\s*<version>(.*?)<", (ROOT / "ops/service/kafka/pom.xml").read_text())[
        1
    ]
    assert COMPOSE["services"]["kafka"]["image"] == f"apache/kafka:{tested}"
