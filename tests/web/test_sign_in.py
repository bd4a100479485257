"""Sign-ins expire and end on the server, and a data folder that has had tokens stays closed."""

import json
import shutil
from urllib.parse import urlencode

import pytest

from gaitstream.archive.store import Store
from gaitstream.ops.service.tokens import create_token
from gaitstream.schemas import InputError
from gaitstream.web.access import sign_ins
from support.clinic import store, subject_row, web_server

PAGE = {"Accept": "text/html"}


@pytest.fixture
def secret(tmp_path):
    store(tmp_path / "archive", subject_row("anna", "north"))
    return create_token(tmp_path / "tokens.json", "clinician", cohorts=["north"])[1]


def sign_in(client, secret):
    answer = client.post("/sign-in", urlencode({"token": secret}))
    return {"Cookie": answer.headers["Set-Cookie"].partition(";")[0]}


def test_signing_out_on_one_server_ends_that_sign_in_on_all_and_no_other(tmp_path, secret):
    elsewhere = {"archive": str(tmp_path / "archive"), "tokens": tmp_path / "tokens.json"}
    with web_server(tmp_path) as first, web_server(tmp_path / "no shared disk", **elsewhere) as second:
        cookie, colleague = sign_in(first, secret), sign_in(first, secret)
        assert secret not in cookie["Cookie"]
        assert second.get("/subjects/anna", headers=cookie).status == 200
        assert second.post("/sign-out", headers=cookie).status == 303
        assert [server.get("/subjects/anna", headers=cookie).status for server in (first, second)] == [401, 401]
        assert first.get("/subjects/anna", headers=colleague).status == 200
        assert first.get("/subjects/anna", secret).status == 200
        assert first.get("/subjects/anna", headers={"Cookie": f"gaitstream_token={secret}"}).status == 401


def test_a_sign_in_expires_on_the_server_whatever_its_cookie_says(tmp_path, secret, monkeypatch):
    with web_server(tmp_path) as client:
        monkeypatch.setattr(sign_ins, "SIGN_IN_S", -1)
        cookie = sign_in(client, secret)
        name, _, proof = cookie["Cookie"].split(".")
        for given in (cookie, {"Cookie": f"{name}.9999999999.{proof}"}):
            answer = client.get("/subjects/anna", headers=given | PAGE)
            assert (answer.status, "Your sign-in has ended" in answer.text) == (401, True)
        sign_in(client, secret)
    assert len(list((tmp_path / "archive" / "_sign-ins").iterdir())) == 1


def test_a_full_archive_keeps_nobody_from_signing_in_or_out(tmp_path, secret, monkeypatch):
    def full(*_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(Store, "write", full)
    with web_server(tmp_path) as client:
        cookie = sign_in(client, secret)
        assert client.get("/", headers=cookie).status == 200
        client.post("/sign-out", headers=cookie)
        assert client.get("/", headers=cookie).status == 401


def test_a_data_folder_that_has_had_tokens_does_not_open_without_them(tmp_path, secret):
    with web_server(tmp_path):
        pass
    for path in tmp_path.glob("tokens.json*"):
        path.unlink()
    with pytest.raises(InputError, match=r"stays closed.*token create"), web_server(tmp_path):
        pass
    secret = create_token(tmp_path / "tokens.json", "admin")[1]
    with web_server(tmp_path) as client:
        assert [client.get("/", given).status for given in (None, secret)] == [401, 200]


def test_it_also_stays_closed_if_the_tokens_were_elsewhere(tmp_path, secret):
    with web_server(tmp_path / "data", tokens=tmp_path / "tokens.json"):
        pass
    with pytest.raises(InputError, match="--tokens"), web_server(tmp_path / "data"):
        pass


@pytest.mark.parametrize("trace", ["tokens.json.lock", "reads.jsonl"])
def test_it_knows_a_folder_of_the_first_release_by_its_traces(tmp_path, secret, trace):
    (folder := tmp_path / "old").mkdir()
    (tmp_path / "reads.jsonl").write_text(json.dumps({"version": 1, "token": "3f9c"}, separators=(",", ":")) + "\n")
    shutil.copy(tmp_path / trace, folder)
    with pytest.raises(InputError, match="stays closed"), web_server(folder):
        pass


def test_a_folder_that_never_had_tokens_opens_again(tmp_path):
    store(tmp_path / "archive", subject_row("anna", None))
    for _ in range(2):
        with web_server(tmp_path) as client:
            assert client.get("/subjects/anna").status == 200
