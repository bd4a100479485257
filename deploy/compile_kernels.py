"""Fills the image's cache of kernels. A worker's own warm-up is short, and leaves out what only long bouts need."""

import importlib
import pkgutil

import gaitstream
from gaitstream.analysis.pipeline import Pipeline
from gaitstream.ops.service.warm_up import warm_up
from gaitstream.recordings.cutting import cut
from gaitstream.schemas import End, Profile, ProfileUpdate
from gaitstream.schemas.channels import setting_of
from gaitstream.schemas.models import Bank, Model
from gaitstream.schemas.results import Origin
from gaitstream.streams.simulator import SENSORS, Run, Runner, Simulation, Walker

DURATION_S = 300  # Enough strides to fill every indicator's first window.
LOADED_LATE = ("cramjam", "openpyxl", "pyarrow.dataset", "pyarrow._s3fs")
BANK = Bank(signals=("left_foot.gyro", "left_knee.angle", "left_ta.emg"), mains_hz=50, classifiers=())


def analyse(source: Simulation | Run, profile: Profile, model: Model | None = None) -> None:
    origin = Origin("compile", setting_of(source.channels))
    pipeline = Pipeline(origin, model)
    pipeline.feed(ProfileUpdate(subject=origin.subject, profile=profile))
    for message in cut(origin.subject, [source.tables()], chunk_s=10):
        pipeline.feed(message)
    pipeline.feed(End(subject=origin.subject))


def compile_kernels() -> None:
    warm_up()
    for sensor in SENSORS:
        analyse(Simulation(Walker(), [sensor], duration_s=DURATION_S), Walker().profile)
    analyse(Run(Runner(), duration_s=DURATION_S), Runner().profile)
    analyse(Simulation(Walker(), ["foot"], duration_s=15), Walker().profile, Model(name="compile", bank=BANK))


def import_everything() -> None:
    """This proves that slim.sh left all that is needed, and writes bytecode for that alone."""
    for module in pkgutil.walk_packages(gaitstream.__path__, "gaitstream."):
        if not module.name.endswith("__main__"):
            importlib.import_module(module.name)
    for name in LOADED_LATE:
        importlib.import_module(name)


if __name__ == "__main__":
    import_everything()
    compile_kernels()
