"""Options that several commands share. Each also reads the variable GAITSTREAM_<NAME>."""

from pathlib import Path
from typing import Annotated, Any

import typer


def option(name: str, text: str, command: str | None = None, **limits: Any) -> Any:
    """With `command`, the variable is GAITSTREAM_<COMMAND>_<NAME>: for a name that means something else elsewhere."""
    variable = "_".join(filter(None, ("gaitstream", command, name))).upper().replace("-", "_")
    return typer.Option(f"--{name}", help=text, envvar=variable, **limits)


def switch(name: str, text: str) -> Any:
    """An option that is on unless --no-<name> is given."""
    return typer.Option(f"--{name}/--no-{name}", help=text, envvar=f"GAITSTREAM_{name.upper().replace('-', '_')}")


Files = Annotated[
    list[Path], typer.Argument(metavar="FILE...", help="One subject's recording: files, folders or zips.")
]
Subject = Annotated[str, option("subject", "The subject's id.")]
ProfileFile = Annotated[Path | None, option("profile", "A TOML file with height, mass and the like.")]
Start = Annotated[str | None, option("start", "The instant of relative time 0, in ISO 8601.")]
Site = Annotated[str | None, option("site", "Where the sensor was worn. For several, in order, with commas between.")]
ModelFile = Annotated[Path | None, option("model", "An intent model from `gaitstream train`.")]
ChunkS = Annotated[float, option("chunk-s", "Seconds of samples in each message. Results do not depend on it.")]
Speed = Annotated[float, option("speed", "1 is real time, 0 is flat out.", min=0)]
Brokers = Annotated[str, option("brokers", "Kafka's HOST:PORT, several with commas between.")]
DataDir = Annotated[Path, option("data-dir", "Holds the archive, and the local Kafka's data.")]
KafkaPort = Annotated[int, option("kafka-port", "The local Kafka's port, on loopback.", min=1, max=65535)]
HttpHost = Annotated[str, option("http-host", "The address to serve HTTP on.")]
HttpPort = Annotated[int, option("http-port", "Its port. 0 takes any free one.", min=0, max=65535)]
Partitions = Annotated[int, option("partitions", "Partitions of topics that do not exist yet.", min=1, max=1024)]
SilenceS = Annotated[float, option("silence-s", "Close a subject's bout after this long without a message.", min=1)]
ArchiveFlushS = Annotated[float, option("archive-flush-s", "The longest that a result waits for Parquet.", min=0.1)]
AlertSettings = Annotated[Path | None, option("alert-settings", "A TOML file with the alerts' thresholds and webhook.")]
Device = Annotated[str | None, option("device", "The device's name, where two may send for one site.")]
TimeoutS = Annotated[float, option("timeout-s", "How long to wait for the agents.", min=0.1)]
TIMEOUT_S = 600.0
SubjectArgument = Annotated[str, typer.Argument(metavar="SUBJECT", help="The subject's id.")]
