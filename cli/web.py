"""The commands around HTTP."""

from collections.abc import Callable
from enum import StrEnum
from pathlib import Path
from typing import Annotated, get_args

import typer
from rich.table import Table

from ..schemas.errors import InputError, suggest
from ..schemas.settings import BROKERS, DATA_DIR, HTTP_PORT, LOOPBACK, archive_location
from ..web.access.tokens import Role, Token, default_path, keep_closed, read_tokens
from ..web.settings import WebOptions, WebSettings
from . import display
from .options import Brokers, DataDir, HttpHost, HttpPort, option
from .storage import ArchiveLocation

TokensFile = Annotated[Path | None, option("tokens", "The file of hashed tokens. Default: tokens.json in --data-dir.")]
ReadLogFile = Annotated[
    Path | None, option("read-log", "Where reads are logged; - is standard output. Default: reads.jsonl in --data-dir.")
]
MaxBodyMib = Annotated[int, option("max-body-mib", "The largest upload, packed or unpacked.", min=1, max=256)]
RateLimit = Annotated[float, option("rate-limit", "Uploads a second, for each token and subject.", min=0.001)]


def web(
    brokers: Brokers = BROKERS,
    data_dir: DataDir = DATA_DIR,
    archive: ArchiveLocation = None,
    http_host: HttpHost = LOOPBACK,
    http_port: HttpPort = HTTP_PORT,
    tokens: TokensFile = None,
    read_log: ReadLogFile = None,
    max_body_mib: MaxBodyMib = WebOptions.max_body_mib,
    rate_limit: RateLimit = WebOptions.rate_limit,
    worker_url: Annotated[str | None, option("worker-url", "Also serve this worker's /readyz and /metrics.")] = None,
) -> None:
    """Serve the dashboard, the API and the gateway for devices."""
    from ..ops.service.processes import run_until_signal
    from ..ops.service.web import run_web

    settings = WebSettings(
        brokers=brokers,
        data_dir=data_dir,
        archive=archive,
        http_host=http_host,
        http_port=http_port,
        worker_url=worker_url,
        options=WebOptions(tokens=tokens, read_log=read_log, max_body_mib=max_body_mib, rate_limit=rate_limit),
    )
    display.start_logging()
    run_until_signal(run_web(settings))


def report(
    out: Annotated[Path, option("out", "The HTML file to write.")] = Path("report.html"),
    folder: Annotated[
        str | None, typer.Argument(metavar="[FOLDER]", help="An `analyze` folder, a data folder or an archive.")
    ] = None,
    subject: Annotated[str | None, option("subject", "Whose report, if the folder has several subjects.")] = None,
    days: Annotated[int, option("days", "How many of the subject's last days to show.", min=1, max=3660)] = 90,
    data_dir: DataDir = DATA_DIR,
    archive: ArchiveLocation = None,
) -> None:
    """Write one subject's results as a single HTML page, with plots."""
    from ..ops.files.report import write_report

    found = write_report(archive_location(data_dir, folder or archive), subject, days, out)
    display.out.print(f"The report on {found} is in {out}", soft_wrap=True)


class _Action(StrEnum):
    CREATE = "create"
    LIST = "list"
    REVOKE = "revoke"


def token(
    action: Annotated[_Action, typer.Argument(help="What to do.")],
    token_id: Annotated[str | None, typer.Argument(metavar="[ID]", help="The token to revoke.")] = None,
    role: Annotated[str | None, option("role", f"One of {', '.join(get_args(Role))}.")] = None,
    name: Annotated[str | None, option("name", "Whose it is, for the read log and acknowledgements.")] = None,
    subject: Annotated[str | None, option("subject", "The subject that a device writes.")] = None,
    cohort: Annotated[list[str] | None, option("cohort", "A cohort to read, or a device's. Can be repeated.")] = None,
    data_dir: DataDir = DATA_DIR,
    tokens: TokensFile = None,
) -> None:
    """Create, list or revoke access tokens. A running server follows at once."""
    from ..ops.service.tokens import create_token, revoke_token

    path = tokens or default_path(data_dir)
    if (action == _Action.REVOKE) != (token_id is not None):
        raise InputError("Write `token create --role ROLE`, `token list` or `token revoke ID`.")
    if token_id is not None:
        display.out.print(f"Revoked {token_id} ({revoke_token(path, token_id).name}).")
    elif action == _Action.LIST:
        _show_tokens(read_tokens(path))
    else:
        roles: dict[str, Role] = {known: known for known in get_args(Role)}
        if role is None or role not in roles:
            raise InputError(f"A token needs a known --role. {suggest(role or '', roles)}")
        is_first = not path.exists()
        made, secret = create_token(path, roles[role], name, subject, cohort or ())
        if tokens is None:
            keep_closed(data_dir)
        display.err.print(f"Token {made.id} is in {path}. Its secret is shown only this once.", soft_wrap=True)
        if is_first:
            display.err.print("From now on, a server with this file asks everyone for a token.", soft_wrap=True)
        print(secret)


def _show_tokens(tokens: list[Token]) -> None:
    table = Table("id", "name", "role", "scope", "created", "revoked", box=None, pad_edge=False)
    table.columns[0].no_wrap = True
    for found in tokens:
        scope = ", ".join(filter(None, (found.subject, *found.cohorts)))
        revoked = str(found.revoked.date()) if found.revoked else ""
        table.add_row(found.id, found.name, found.role, scope, str(found.created.date()), revoked)
    display.out.print(table)


COMMANDS: tuple[Callable[..., None], ...] = (web, token, report)
