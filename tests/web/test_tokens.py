"""The file of tokens, and the command that edits it."""

import json
from concurrent.futures import ThreadPoolExecutor

import pytest

from gaitstream.ops.service.tokens import create_token, remove_subject_tokens, revoke_token
from gaitstream.schemas import InputError
from gaitstream.web.access.tokens import Keyring, fingerprint, read_tokens
from support.service import succeed


@pytest.fixture
def path(tmp_path):
    return tmp_path / "tokens.json"


def test_the_command_shows_a_secret_once_stores_its_hash_and_revokes_it(tmp_path, path):
    options = ("--role", "viewer", "--name", "[b]Ward", "--cohort", "ward 3", "--cohort", "b", "--data-dir", tmp_path)
    secret = succeed("token", "create", *options).strip()
    keyring = Keyring(path, is_required=False)
    token = keyring.active()[fingerprint(secret)]
    assert token.cohorts == ("ward 3", "b")
    assert secret[-43:] not in path.read_text()
    assert path.stat().st_mode & 0o777 == 0o600

    assert f"{token.id}  [b]Ward" in succeed("token", "list", "--tokens", path)
    succeed("token", "revoke", token.id, "--tokens", path)
    assert keyring.active() == {}


@pytest.mark.parametrize(
    ("role", "scope", "message"),
    [
        ("device", {}, "needs --subject"),
        ("device", {"subject": "../p"}, "not a valid subject"),
        ("viewer", {}, "at least one --cohort"),
        ("viewer", {"subject": "p1", "cohorts": ["a"]}, "Only a device token"),
        ("admin", {"cohorts": ["a"]}, "not limited by --cohort"),
        ("admin", {"name": "two\nlines"}, "printable"),
    ],
)
def test_a_scope_that_the_role_would_ignore_is_refused(path, role, scope, message):
    with pytest.raises(InputError, match=message):
        create_token(path, role, **scope)
    assert not path.exists()


def test_revoking_an_unknown_id_is_an_error(path):
    create_token(path, "admin")
    with pytest.raises(InputError, match="no token with that id"):
        revoke_token(path, "nobody")


def test_tokens_made_at_the_same_time_are_all_kept(path):
    with ThreadPoolExecutor(8) as pool:
        made = list(pool.map(lambda n: create_token(path, "device", subject=f"p{n}")[0], range(16)))
    assert set(read_tokens(path)) == set(made)


def test_removing_a_subject_leaves_the_others_and_keeps_the_door_shut(path):
    assert remove_subject_tokens(path, "p1") == 0
    assert not path.exists()
    old, _ = create_token(path, "device", subject="p1")
    revoke_token(path, old.id)
    create_token(path, "device", subject="p1")
    other, _ = create_token(path, "device", subject="p10")
    assert remove_subject_tokens(path, "p1") == 2
    assert read_tokens(path) == [other]
    remove_subject_tokens(path, "p10")
    assert Keyring(path, is_required=False).active() == {}


def test_a_mounted_secret_is_read_again_when_its_link_is_swapped(tmp_path, path):
    made = {name: create_token(tmp_path / name / "tokens.json", "admin")[0] for name in ("old", "new")}
    path.symlink_to("data/tokens.json")
    keyring = Keyring(path, is_required=True)
    for name, token in made.items():
        (tmp_path / "next").symlink_to(name)
        (tmp_path / "next").replace(tmp_path / "data")
        assert list(keyring.active().values()) == [token]


def test_a_file_that_vanishes_is_damaged_or_is_newer_lets_nobody_in(path):
    keyring = Keyring(path, is_required=False)
    assert keyring.active() is None
    create_token(path, "admin")
    assert keyring.active()
    for text, message in [("{", "not a file of tokens"), (json.dumps({"version": 2, "keys": []}), "version 2")]:
        path.write_text(text)
        with pytest.raises(InputError, match=message):
            keyring.active()
    path.unlink()
    with pytest.raises(InputError, match="No such file"):
        keyring.active()
