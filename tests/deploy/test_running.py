"""Both deployments' own commands run as one service, which a real Prometheus watches.

The tests share the service, so the last three, which erase its subject, stop it and repartition it, must stay last.
"""

import asyncio
import json
import re
import time
import urllib.error
import urllib.request
from contextlib import ExitStack

import msgspec
import pytest
from prometheus_client import generate_latest

from gaitstream.schemas import Profile
from gaitstream.schemas.settings import AGENTS
from gaitstream.schemas.topics import CONSUMED
from gaitstream.streams import kafka
from gaitstream.streams.simulator import Simulation, Walker
from gaitstream.web.status import Traffic
from support.deployment.compose import Compose
from support.deployment.files import ALERTS, DASHBOARDS, named
from support.deployment.kubernetes import Kubernetes
from support.deployment.prometheus import Prometheus, needs_prometheus
from support.engine import SUBJECT, analyse
from support.service import PATIENCE_S, eventually

PROFILE = Profile(height_m=1.72, cohort="ward-3")
GRAFANA_VARIABLES = {"$cohort": PROFILE.cohort, "$__rate_interval": "10m", "$__range": "1h"}


@pytest.fixture(scope="module")
def walk():
    """Long enough for a DFA exponent."""
    return Simulation(Walker(), ["foot"], duration_s=160, start_us=(int(time.time()) - 600) * 10**6).rows()


@pytest.fixture(scope="module", params=[Compose, Kubernetes])
def service(request, tmp_path_factory):
    with ExitStack() as exits:
        service = request.param(tmp_path_factory.mktemp("deployment"), exits)
        service.token = service.create_token("--role", "admin")
        for container in service.containers.values():
            container.start()
            exits.callback(container.process.wait)
            exits.callback(container.process.kill)
        for container in service.containers.values():
            container.wait_until_ready()
        yield service


@pytest.fixture(scope="module")
def subject(service, walk):
    """One whose walk has been through every agent."""
    upload(service, SUBJECT, walk)
    return SUBJECT


@pytest.fixture(scope="module")
def prometheus(service, subject, walk, tmp_path_factory):
    token = service.create_token("--role", "monitor")
    server = Prometheus(tmp_path_factory.mktemp("prometheus") / "etc", service.resolve, token)
    try:
        # A cohort's series begin with its first results, so it takes a second walk to give them a rate.
        wait_for_a_scrape(service, server)
        upload(service, "second", walk)
        wait_for_a_scrape(service, server)
        yield server
    finally:
        server.stop()


def call(service, path, body=None):
    request = urllib.request.Request(
        f"http://127.0.0.1:{service.containers['web'].port}/api/v1/subjects/{path}",
        None if body is None else msgspec.json.encode(body),
        {"Authorization": f"Bearer {service.token}", "Content-Type": "application/json"},
    )
    with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(request, timeout=PATIENCE_S) as response:
        return json.load(response)


def upload(service, subject, rows):
    block = {"channels": rows.channels, "start_us": int(rows.times_us[0]), "rate_hz": 100}
    call(service, f"{subject}/samples", {"profile": PROFILE, "blocks": [block | {"values": rows.values.tolist()}]})
    call(service, f"{subject}/end", {})
    eventually(lambda: archived(service, subject, "bouts"), "the bout")


def archived(service, subject, table):
    try:
        return call(service, f"{subject}/{table}")["items"]
    except urllib.error.HTTPError as error:
        if error.code != 404:  # The archive does not know the subject.
            raise
        return []


def wait_for_a_scrape(service, prometheus):
    is_fresh = f"min(timestamp(up)) > {time.time()} and sum(up) == {len(service.containers)}"
    eventually(lambda: prometheus.values(is_fresh), "a scrape of every container")


def test_every_probe_passes(service):
    for name in service.containers:
        service.probe(name)


def test_an_upload_comes_back_from_the_archive_as_the_offline_engine_has_it(service, subject, walk):
    expected = [stride.id for stride in analyse(walk, profile=PROFILE)["strides"]]
    assert len(expected) > 250
    eventually(lambda: len(archived(service, subject, "strides")) >= len(expected), "the strides")
    assert sorted(row["id"] for row in archived(service, subject, "strides")) == sorted(expected)


@needs_prometheus
def test_prometheus_scrapes_each_agent_under_its_name(prometheus):
    for agent in AGENTS:
        assert prometheus.values(f'up{{job="gaitstream-worker", agent="{agent}"}}') == [1]
    assert prometheus.values('up{job="gaitstream-web"}') == [1]


@needs_prometheus
def test_every_grafana_query_returns_data(prometheus):
    targets = [target for dashboard in DASHBOARDS for panel in dashboard["panels"] for target in panel["targets"]]
    assert len(targets) > 30
    for target in targets:
        query = re.sub(r"\$\w+", lambda match: GRAFANA_VARIABLES[match[0]], target["expr"])
        assert prometheus.values(query), query
        labels = {name for series in prometheus.api("query", query=query)["result"] for name in series["metric"]}
        assert set(re.findall(r"\{\{(\w+)\}\}", target.get("legendFormat", ""))) <= labels, query
    (variable,) = [variable for dashboard in DASHBOARDS for variable in dashboard["templating"]["list"]]
    series, label = re.fullmatch(r"label_values\((\w+), (\w+)\)", variable["query"]).groups()
    assert prometheus.api(f"label/{label}/values", **{"match[]": series}) == [PROFILE.cohort]


@needs_prometheus
def test_the_alerts_read_series_that_exist(prometheus):
    selectors = {found for rule in ALERTS for found in re.findall(r"(?:up\b|\w+_\w+)(?:\{.*?\})?", rule["expr"])}
    selectors -= {"histogram_quantile", 'gaitstream_http_requests_total{status=~"5.."}'}
    assert "# TYPE gaitstream_incomplete_days gauge" in generate_latest(Traffic().registry).decode()
    selectors.remove("gaitstream_incomplete_days")  # It has a series only for what is damaged.
    assert len(selectors) > 15
    assert [selector for selector in selectors if not prometheus.values(selector)] == []


@needs_prometheus
def test_a_service_that_has_caught_up_has_no_alert_pending(prometheus):
    def is_quiet():
        rules = [rule for group in prometheus.api("rules")["groups"] for rule in group["rules"]]
        return [(rule["health"], rule["state"]) for rule in rules] == [("ok", "inactive")] * len(ALERTS)

    eventually(is_quiet, "every rule to be evaluated and inactive")


@needs_prometheus
def test_each_autoscaler_gets_one_number(prometheus):
    scalers = named("ScaledObject")
    assert scalers.keys() == set(AGENTS)
    for agent, scaler in scalers.items():
        (trigger,) = scaler["spec"]["triggers"]
        assert f'gaitstream_consumer_lag{{agent="{agent}"}}' in trigger["metadata"]["query"]
        assert len(prometheus.values(trigger["metadata"]["query"])) == 1


def test_erase_works_from_the_archive_container(service, subject):
    assert archived(service, subject, "strides")
    service.containers["archive"].run("gaitstream", "erase", subject)
    assert archived(service, subject, "strides") == []


def test_sigterm_ends_every_container_and_none_wrote_outside_its_mounts(service):
    for container in service.containers.values():
        container.process.terminate()
    for container in service.containers.values():
        assert container.process.wait(PATIENCE_S) == 0
        assert container.written_outside_mounts() == set()


def test_repartition_works_with_the_deployments_own_permissions(service):
    groups = [f"gaitstream.{name}" for name in (*AGENTS, "raw")]
    eventually(lambda: not asyncio.run(kafka.groups_with_members(service.plain_brokers, groups)), "empty groups")
    assert service.repartition(3).startswith("The topics have 3 partitions.")
    assert set(asyncio.run(kafka.existing_topics(service.plain_brokers, list(CONSUMED))).values()) == {3}
