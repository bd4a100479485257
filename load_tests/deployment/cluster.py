"""Applies each overlay to a real Kubernetes API server of its own, on loopback, and stops and starts the workers.

No pod runs, and no operator. Strimzi's and KEDA's kinds are registered with open schemas.
"""

import json
import os
import secrets
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from gaitstream.ops.service.processes import free_port, spawn
from gaitstream.schemas.settings import AGENTS

ROOT = Path(__file__).parents[2]
OPERATORS = {
    "kafka.strimzi.io/v1": ("Kafka", "KafkaNodePool", "KafkaTopic", "KafkaUser"),
    "keda.sh/v1alpha1": ("ScaledObject",),
}
PAUSE = "autoscaling.keda.sh/paused-replicas"
PATIENCE_S = 300


def run(*command: object, text: str | None = None) -> str:
    return subprocess.run([*map(str, command)], input=text, stdout=subprocess.PIPE, text=True, check=True).stdout


def kubectl(*arguments: object, text: str | None = None) -> str:
    return run("kubectl", "--warnings-as-errors", *arguments, text=text)


@contextmanager
def api_server(folder: Path) -> Iterator[None]:
    """While this lasts, kubectl knows no other cluster."""
    port, clients, peers, token = free_port(), free_port(), free_port(), secrets.token_hex()
    (folder / "tokens.csv").write_text(f"{token},admin,1,system:masters\n")
    run("openssl", "genrsa", "-out", key := folder / "accounts.key", 2048)
    etcd_url, peer_url = f"http://127.0.0.1:{clients}", f"http://127.0.0.1:{peers}"
    etcd = ["etcd", f"--data-dir={folder}/etcd", f"--initial-cluster=default={peer_url}"]
    etcd += [f"--listen-client-urls={etcd_url}", f"--advertise-client-urls={etcd_url}"]
    etcd += [f"--listen-peer-urls={peer_url}", f"--initial-advertise-peer-urls={peer_url}"]
    api = ["kube-apiserver", f"--etcd-servers={etcd_url}", f"--cert-dir={folder}", f"--secure-port={port}"]
    api += ["--bind-address=127.0.0.1", "--advertise-address=127.0.0.1", "--endpoint-reconciler-type=none"]
    api += [f"--token-auth-file={folder}/tokens.csv", "--authorization-mode=RBAC"]
    api += [f"--service-account-key-file={key}", f"--service-account-signing-key-file={key}"]
    api += [f"--service-account-issuer=https://127.0.0.1:{port}", "--service-cluster-ip-range=10.0.0.0/24"]
    cluster = {"server": f"https://127.0.0.1:{port}", "certificate-authority": f"{folder}/apiserver.crt"}
    config = {
        "clusters": [{"name": "own", "cluster": cluster}],
        "users": [{"name": "own", "user": {"token": token}}],
        "contexts": [{"name": "own", "context": {"cluster": "own", "user": "own", "namespace": "gaitstream"}}],
        "current-context": "own",
    }
    (folder / "config").write_text(json.dumps(config))
    os.environ |= {"KUBECONFIG": f"{folder}/config", "KUBECACHEDIR": f"{folder}/cache"}
    with ExitStack() as exits:
        log = exits.enter_context((folder / "log").open("wb"))
        servers = [exits.enter_context(spawn(command, log)) for command in (etcd, api)]
        for server in servers:
            exits.callback(server.kill)
        deadline_s = time.monotonic() + PATIENCE_S
        while subprocess.run(["kubectl", "get", "--raw=/readyz"], capture_output=True, check=False).returncode:
            if time.monotonic() > deadline_s or any(server.poll() is not None for server in servers):
                sys.exit(f"The API server did not start:\n{(folder / 'log').read_text()[-2000:]}")
            time.sleep(1)
        yield


def register_operators() -> None:
    schema = {"openAPIV3Schema": {"type": "object", "x-kubernetes-preserve-unknown-fields": True}}
    for api, kinds in OPERATORS.items():
        group, version = api.split("/")
        for kind in kinds:
            names = {"kind": kind, "plural": f"{kind.lower()}s"}
            versions = [{"name": version, "served": True, "storage": True, "schema": schema}]
            definition = {
                "apiVersion": "apiextensions.k8s.io/v1",
                "kind": "CustomResourceDefinition",
                "metadata": {"name": f"{names['plural']}.{group}"},
                "spec": {"group": group, "scope": "Namespaced", "names": names, "versions": versions},
            }
            kubectl("create", "--filename=-", text=json.dumps(definition))
    kubectl("wait", "--for=condition=Established", "customresourcedefinition", "--all")


def found(kind: str) -> dict[str, dict]:
    return {item["metadata"]["name"]: item for item in json.loads(kubectl("get", kind, "--output=json"))["items"]}


def require(is_so: bool, claim: str) -> None:
    print(f"  {'ok' if is_so else 'FAILED'}: {claim}")
    if not is_so:
        sys.exit(1)


def check(overlay: Path) -> None:
    has_operators = "components/autoscaling" in (overlay / "kustomization.yaml").read_text()
    print(f"{overlay.name}, on Kubernetes {json.loads(kubectl('get', '--raw=/version'))['gitVersion']}:")
    if has_operators:
        register_operators()
    kubectl("create", "namespace", "gaitstream")
    kubectl("label", "namespace", "gaitstream", "pod-security.kubernetes.io/warn=restricted")
    applied = kubectl("apply", "--validate=strict", "--kustomize", overlay).splitlines()
    require(len(applied) > 20, f"{len(applied)} resources pass strict validation and the restricted pod standard")
    require(not kubectl("diff", "--kustomize", overlay), "applying it again changes nothing")

    for action, replicas, pause in [("stop", 0, "0"), ("start", 1, None)]:
        run(ROOT / "k8s/workers.sh", action)
        deployments = found("deployments")
        counts = {deployments[agent]["spec"]["replicas"] for agent in AGENTS}
        require(counts == {replicas}, f"workers.sh {action} scales every agent to {replicas}")
        if has_operators:
            pauses = [scaler["metadata"]["annotations"].get(PAUSE) for scaler in found("scaledobjects").values()]
            require(pauses == [pause] * len(AGENTS), f"and {'pauses' if pause else 'resumes'} every autoscaler")

    kubectl("set", "env", "cronjob/repartition", "GAITSTREAM_PARTITIONS=24")
    kubectl("create", "job", "repartition", "--from=cronjob/repartition")
    (container,) = found("jobs")["repartition"]["spec"]["template"]["spec"]["containers"]
    has_settings = container["envFrom"][0]["configMapRef"]["name"] in found("configmaps")
    require(has_settings and container["env"][0]["value"] == "24", "the Job for repartition is accepted")


def main() -> None:
    sys.stdout.reconfigure(line_buffering=True)
    for overlay in sorted((ROOT / "k8s/overlays").iterdir()):
        with tempfile.TemporaryDirectory(prefix="gaitstream-cluster-") as folder, api_server(Path(folder)):
            check(overlay)


if __name__ == "__main__":
    main()
