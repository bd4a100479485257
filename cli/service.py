"""The commands that run the service."""

from typing import Annotated

from ..schemas.settings import AGENTS, BROKERS, DATA_DIR, HTTP_PORT, KAFKA_PORT, LOOPBACK, WorkerSettings
from ..web.settings import WebOptions
from . import display
from .options import (
    AlertSettings,
    ArchiveFlushS,
    Brokers,
    DataDir,
    HttpHost,
    HttpPort,
    KafkaPort,
    Partitions,
    SilenceS,
    option,
    switch,
)
from .storage import ArchiveLocation
from .web import MaxBodyMib, RateLimit, ReadLogFile, TokensFile

RawArchive = Annotated[
    bool, switch("raw-archive", "Archive the input too. Without it, late samples and corrections are refused.")
]
RawDays = Annotated[
    float, option("raw-days", "Delete archived samples this long after they arrived. 0 keeps them.", min=0, max=36_500)
]


def up(
    data_dir: DataDir = DATA_DIR,
    archive: ArchiveLocation = None,
    raw_archive: RawArchive = WorkerSettings.raw_archive,
    raw_days: RawDays = WorkerSettings.raw_days,
    kafka_port: KafkaPort = KAFKA_PORT,
    http_port: HttpPort = HTTP_PORT,
    http_host: HttpHost = LOOPBACK,
    brokers: Annotated[str | None, option("brokers", "Use this cluster, and start no Kafka.")] = None,
    partitions: Partitions = WorkerSettings.partitions,
    silence_s: SilenceS = WorkerSettings.silence_s,
    archive_flush_s: ArchiveFlushS = WorkerSettings.archive_flush_s,
    alert_settings: AlertSettings = None,
    tokens: TokensFile = None,
    read_log: ReadLogFile = None,
    max_body_mib: MaxBodyMib = WebOptions.max_body_mib,
    rate_limit: RateLimit = WebOptions.rate_limit,
) -> None:
    """Run Kafka, a worker and the web server on this machine. Ctrl-C or SIGTERM flushes and stops them."""
    from ..ops.service.processes import run_until_signal
    from ..ops.service.up import up

    settings = WorkerSettings(
        brokers=brokers or BROKERS,
        data_dir=data_dir,
        archive=archive,
        raw_archive=raw_archive,
        raw_days=raw_days,
        http_host=http_host,
        http_port=http_port,
        partitions=partitions,
        silence_s=silence_s,
        archive_flush_s=archive_flush_s,
        alert_settings=alert_settings,
    )
    display.start_logging()
    options = WebOptions(tokens=tokens, read_log=read_log, max_body_mib=max_body_mib, rate_limit=rate_limit)
    run_until_signal(up(settings, None if brokers else kafka_port, options))


def worker(
    brokers: Brokers = BROKERS,
    data_dir: DataDir = DATA_DIR,
    archive: ArchiveLocation = None,
    raw_archive: RawArchive = WorkerSettings.raw_archive,
    raw_days: RawDays = WorkerSettings.raw_days,
    agents: Annotated[str, option("agents", "The agents to run, with commas between.")] = ",".join(AGENTS),
    http_port: HttpPort = HTTP_PORT,
    http_host: HttpHost = LOOPBACK,
    partitions: Partitions = WorkerSettings.partitions,
    silence_s: SilenceS = WorkerSettings.silence_s,
    archive_flush_s: ArchiveFlushS = WorkerSettings.archive_flush_s,
    alert_settings: AlertSettings = None,
) -> None:
    """Run the agents against a Kafka cluster. More workers share the partitions."""
    display.start_logging()  # Before the plug-ins load.
    from ..ops.service.worker import run_worker

    settings = WorkerSettings(
        brokers=brokers,
        data_dir=data_dir,
        archive=archive,
        raw_archive=raw_archive,
        raw_days=raw_days,
        agents=tuple(name.strip() for name in agents.split(",")),
        http_host=http_host,
        http_port=http_port,
        partitions=partitions,
        silence_s=silence_s,
        archive_flush_s=archive_flush_s,
        alert_settings=alert_settings,
    )
    run_worker(settings)


def repartition(
    partitions: Annotated[int, option("partitions", "How many there shall be.", min=1, max=1024)],
    brokers: Brokers = BROKERS,
) -> None:
    """Add partitions, and move each subject's state along. Stop the senders and then the workers first."""
    import asyncio

    from ..ops.service.repartition import repartition

    n_moved = asyncio.run(repartition(brokers, partitions))
    print(f"The topics have {partitions} partitions. Moved {n_moved} snapshots.")
