"""Who is let in, to what, and the record of it."""

import json
import re
from urllib.parse import urlencode

import pytest

from gaitstream.ops.service.tokens import create_token, revoke_token
from gaitstream.web.app import ROUTES
from support.clinic import START_US, alert_row, store, subject_row, usual_days, web_server
from support.service import run

PUBLIC = re.compile(r"/(healthz|readyz|sign-in|sign-out|static/\w+\.\w+|api/v1/openapi\.json)")
GUARDED = [route for route in ROUTES if not PUBLIC.fullmatch(route.path)]
FLEET_WIDE = {"/", "/signed-in", "/api/v1/subjects", "/api/v1/alerts", "/api/v1/catalogue"}
UPLOADS = {f"/api/v1/subjects/{{subject}}/{name}" for name in ("samples", "profile", "end")}
BATCH = {"blocks": [{"channels": ["left_insole.force [N]"], "start_us": START_US, "rate_hz": 100, "values": [[1]]}]}
BODIES = {"samples": BATCH, "corrections": {"profile": {"height_m": 1.6}}, "withdrawals": {"upload": "a_1_2"}}


def fill(folder):
    for subject, cohort in [("anna", "north"), ("boris", "south"), ("carla", None)]:
        store(folder / "archive", subject_row(subject, cohort), alert_row(subject), *usual_days(subject, 3))


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    fill(folder := tmp_path_factory.mktemp("access"))
    return folder


@pytest.fixture(scope="module")
def tokens(folder):
    path = folder / "tokens.json"
    scopes = {
        "admin": ("admin", {}),
        "revoked": ("admin", {}),
        "monitor": ("monitor", {}),
        "own device": ("device", {"subject": "anna", "cohorts": ["north"]}),
        "other device": ("device", {"subject": "boris"}),
        "own viewer": ("viewer", {"cohorts": ["north"]}),
        "other viewer": ("viewer", {"cohorts": ["south"]}),
        "own clinician": ("clinician", {"cohorts": ["north", "east"]}),
        "other clinician": ("clinician", {"cohorts": ["south"]}),
    }
    made = {name: create_token(path, role, name, **scope) for name, (role, scope) in scopes.items()}
    revoke_token(path, made["revoked"][0].id)
    return {name: secret for name, (_, secret) in made.items()} | {"none": None, "made up": "gs_0_0"}


@pytest.fixture(scope="module")
def client(folder, tokens):
    with web_server(folder) as running:
        yield running


def expected_status(route, who):
    """By the manual, not by the routes' own rights. Kafka is absent, so what is let through to it gets 503."""
    if who in ("none", "made up", "revoked"):
        return 401
    success = 503 if route.method == "POST" or route.path.endswith("/live") else 200
    if who == "admin":
        return success
    if route.path == "/metrics" or (route.path in UPLOADS and route.method == "POST"):
        return success if who == ("monitor" if route.path == "/metrics" else "own device") else 403
    if not who.endswith("clinician" if route.method == "POST" else ("viewer", "clinician")):
        return 403
    return success if who.startswith("own") or route.path in FLEET_WIDE else 404


@pytest.mark.parametrize("route", GUARDED, ids=lambda route: route.path)
def test_every_route_with_every_kind_of_token(client, tokens, route):
    path = route.path.format(subject="anna", alert_id="anna-change")
    body = BODIES.get(path.rpartition("/")[2])
    answers = {who: client.ask(route.method, path, body, token) for who, token in tokens.items()}
    assert {who: answer.status for who, answer in answers.items()} == {
        who: expected_status(route, who) for who in tokens
    }
    for who in ("other viewer", "other clinician"):
        assert not re.search("anna|carla|north", answers[who].text if answers[who].status == 200 else "")


def test_a_foreign_subject_looks_like_one_that_does_not_exist(client, tokens):
    foreign, absent = (client.get(f"/api/v1/subjects/{name}", tokens["own viewer"]) for name in ("boris", "doris"))
    assert (foreign.status, foreign.text.replace("boris", "doris")) == (absent.status, absent.text)


def test_a_device_cannot_leave_the_cohort_of_its_token(client, tokens):
    for path, body in [("profile", {"cohort": "south"}), ("samples", BATCH | {"profile": {"cohort": "south"}})]:
        answer = client.post(f"/api/v1/subjects/anna/{path}", body, tokens["own device"])
        assert (answer.status, "`cohort`" in answer.text) == (403, True)


def test_a_clinician_cannot_move_a_subject_out_of_their_cohorts(client, tokens):
    def move(who, cohort):
        return client.post("/api/v1/subjects/anna/corrections", {"profile": {"cohort": cohort}}, tokens[who]).status

    assert [move("own clinician", cohort) for cohort in ("south", None, "east")] == [403, 403, 503]
    assert move("admin", "south") == 503


def test_reads_and_refused_reads_are_logged(client, tokens, folder):
    log = folder / "reads.jsonl"
    log.unlink(missing_ok=True)  # As a rotation does.
    for path in ["/", "/api/v1/alerts", "/api/v1/subjects/anna/days.csv", "/subjects/boris", "/api/v1/catalogue"]:
        client.get(path, tokens["own viewer"])
    entries = [json.loads(line) for line in log.read_text().splitlines()]
    assert [(entry["name"], entry["path"], entry["subjects"], entry["allowed"]) for entry in entries] == [
        ("own viewer", "/", ["anna"], True),
        ("own viewer", "/api/v1/alerts", ["anna"], True),
        ("own viewer", "/api/v1/subjects/anna/days.csv", ["anna"], True),
        ("own viewer", "/subjects/boris", ["boris"], False),
    ]
    assert tokens["own viewer"] not in log.read_text()


def test_what_cannot_be_logged_is_not_shown(tmp_path):
    fill(tmp_path)
    with web_server(tmp_path) as client:
        (tmp_path / "reads.jsonl").unlink()
        (tmp_path / "reads.jsonl").mkdir()
        assert [client.get(path).status for path in ("/", "/api/v1/subjects/anna/days")] == [503, 503]


def test_signing_in_sets_a_cookie_that_other_pages_cannot_use(client, tokens):
    assert 'action="/sign-in"' in client.get("/subjects/anna", headers={"Accept": "text/html"}).text
    for who in ("revoked", "own device"):
        assert client.post("/sign-in", urlencode({"token": tokens[who]})).status == 401
    for path, target in [("/subjects/anna", "/subjects/anna"), ("//elsewhere.invalid", "/")]:
        answer = client.post("/sign-in", urlencode({"token": tokens["own clinician"], "path": path}))
        assert (answer.status, answer.headers["Location"]) == (303, target)
    assert "HttpOnly" in answer.headers["Set-Cookie"]
    cookie = {"Cookie": answer.headers["Set-Cookie"].partition(";")[0]}
    assert client.get("/subjects/anna", headers=cookie).status == 200
    reset = "/api/v1/subjects/anna/reset-baseline"
    assert client.post(reset, headers=cookie | {"Origin": client.url}).status == 503
    assert client.post(reset, headers=cookie | {"Origin": "http://127.0.0.1:1"}).status == 403


def test_without_tokens_only_this_machines_own_pages_are_served(tmp_path):
    fill(tmp_path)
    with web_server(tmp_path) as client:
        for headers, status in [
            ({}, 200),
            ({"Host": f"localhost:{client.port}"}, 200),
            ({"Host": "[::1]:9000"}, 200),
            ({"Sec-Fetch-Site": "cross-site", "Sec-Fetch-Dest": "document"}, 200),  # A link that was clicked.
            ({"Host": "rebound.invalid", "Origin": "http://rebound.invalid"}, 403),
            ({"Host": "127.0.0.1.rebound.invalid"}, 403),
            ({"Origin": "http://elsewhere.invalid"}, 403),
            ({"Origin": "null"}, 403),
            ({"Sec-Fetch-Site": "same-site", "Sec-Fetch-Dest": "script"}, 403),
            ({"X-Forwarded-For": "127.0.0.1"}, 403),
        ]:
            assert client.get("/api/v1/subjects", headers=headers).status == status, headers
        form = {"Sec-Fetch-Site": "cross-site", "Sec-Fetch-Dest": "document"}
        assert client.post("/api/v1/subjects/anna/end", headers=form).status == 403


def test_a_running_server_follows_its_file_of_tokens(tmp_path):
    path = tmp_path / "tokens.json"
    with web_server(tmp_path) as client:
        token, secret = create_token(path, "admin")
        assert [client.get("/", given).status for given in (None, secret)] == [401, 200]
        revoke_token(path, token.id)
        assert [client.get("/", given).status for given in (None, secret)] == [401, 401]
        path.unlink()
        assert client.get("/").status == 503


@pytest.mark.parametrize("command", ["web", "up"])
def test_on_another_address_it_does_not_start_without_tokens(tmp_path, command):
    done = run(command, "--http-host", "0.0.0.0", "--http-port", 0, "--data-dir", tmp_path)
    assert (done.returncode, "gaitstream token create" in done.stderr) == (2, True)
