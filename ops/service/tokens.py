"""`token`: making, revoking and removing tokens."""

import fcntl
import os
import secrets
import shutil
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from datetime import UTC, datetime
from pathlib import Path

from msgspec.structs import replace

from ...schemas.errors import InputError
from ...schemas.subjects import check_subject
from ...web.access.tokens import Role, Token, encode_tokens, fingerprint, read_tokens

_MAX_TEXT = 64  # As for a profile's cohort.


def create_token(
    path: Path, role: Role, name: str | None = None, subject: str | None = None, cohorts: Sequence[str] = ()
) -> tuple[Token, str]:
    """The token and its secret, which is stored nowhere."""
    _check_scope(role, subject, cohorts)
    name = name or subject or role
    for text in (name, *cohorts):
        if not (0 < len(text) <= _MAX_TEXT and text.isprintable()):
            raise InputError(f"A name or cohort has 1 to {_MAX_TEXT} printable characters, which {text!r} has not.")
    token_id = secrets.token_hex(6)
    secret = f"gs_{token_id}_{secrets.token_urlsafe(32)}"
    token = Token(
        id=token_id,
        name=name,
        role=role,
        subject=subject,
        cohorts=tuple(dict.fromkeys(cohorts)),
        sha256=fingerprint(secret),
        created=_now(),
    )
    with _editing(path) as tokens:
        tokens.append(token)
    return token, secret


def revoke_token(path: Path, token_id: str) -> Token:
    """It stays in the file, so that the read log's ids keep their meaning."""
    read_tokens(path)  # A mistyped path must not make a file.
    with _editing(path) as tokens:
        for index, token in enumerate(tokens):
            if token.id == token_id:
                tokens[index] = replace(token, revoked=token.revoked or _now())
                return tokens[index]
        raise InputError(f"{path} has no token with that id. `gaitstream token list` shows the ids.")


def remove_subject_tokens(path: Path, subject: str) -> int:
    """Delete the subject's device tokens, revoked ones too, and count them. A file without any is untouched."""
    if not path.exists() or all(token.subject != subject for token in read_tokens(path)):
        return 0
    with _editing(path) as tokens:
        n_before = len(tokens)
        tokens[:] = [token for token in tokens if token.subject != subject]
    return n_before - len(tokens)


def _check_scope(role: Role, subject: str | None, cohorts: Sequence[str]) -> None:
    if role == "device":
        if subject is None or len(cohorts) > 1:
            raise InputError("A device token needs --subject, and takes at most one --cohort.")
        check_subject(subject)
    elif subject is not None:
        raise InputError(f"Only a device token has a --subject. The role {role} would ignore it.")
    elif role in ("viewer", "clinician"):
        if not cohorts:
            raise InputError(f"A {role} token needs at least one --cohort. Only an admin reads everyone.")
    elif cohorts:
        raise InputError(f"The role {role} is not limited by --cohort. Use viewer or clinician.")


def _now() -> datetime:
    return datetime.now(UTC).replace(microsecond=0)


@contextmanager
def _editing(path: Path) -> Iterator[list[Token]]:
    """One editor at a time, and a server sees the old file or the new one, never a part."""
    path = path.resolve()
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with path.with_name(f"{path.name}.lock").open("w") as lock:
            fcntl.flock(lock, fcntl.LOCK_EX)
            tokens = read_tokens(path) if path.exists() else []
            yield tokens
            with tempfile.NamedTemporaryFile(dir=path.parent, prefix=f".{path.name}.", delete=False) as new:
                new.write(encode_tokens(tokens))
                new.flush()
                os.fsync(new.fileno())
            if path.exists():
                shutil.copymode(path, new.name)
                with suppress(PermissionError):  # After an edit with sudo, the server must still be able to read it.
                    os.chown(new.name, path.stat().st_uid, path.stat().st_gid)
            Path(new.name).replace(path)
    except OSError as error:
        raise InputError(f"Cannot write the tokens to {path}: {error.strerror}.") from None
