"""From labelled recordings to a bank, its errors, its file and the running service."""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache, partial
from pathlib import Path
from typing import Literal, NamedTuple, get_args

import msgspec

from ...analysis.gait.events.registry import DETECTORS
from ...analysis.gait.intent.examples import examples_in
from ...schemas.errors import InputError, suggest
from ...schemas.messages import MAX_MESSAGE_BYTES
from ...schemas.models import BANK_FAMILIES, MAX_BANK_SIGNALS, MODEL_NAME_PATTERN, Bank, Leg, Model, family_of
from ...schemas.topics import INPUTS
from ...streams.publisher import Publisher
from .fitting import Method, fit_bank
from .labelling import STEPPING, Labelled, label_events
from .scoring import Errors, Fit, by_the_paper, closed_loop
from .sensor_sets import RelativeSensor, SensorSets
from .sessions import Session

MIN_STRIDES = 10  # Of each mode, for each leg.
_MAX_ADDED = 4  # The paper found no gain after four.
_ENVELOPE_BYTES = 1000


@dataclass(frozen=True)
class Options:
    name: str = "calibrated"
    method: Method = "lda"
    sites: tuple[str, ...] = ()  # None given is all.
    mains_hz: Literal[50, 60] = 50


class Scored(NamedTuple):
    title: str
    paper: Errors
    closed: Errors


class Trained(NamedTuple):
    model: Model
    n_events: int
    n_recordings: int
    sets: list[Scored]  # The last is the model's own.
    added: list[Scored]  # To the event's own leg, the most useful first.


def labelled_events(sessions: Sequence[Session], options: Options) -> tuple[Bank, list[list[Labelled]]]:
    """A bank without classifiers, and the events of each recording that has any."""
    empty, recordings = Bank(signals=_signals(sessions, options.sites), mains_hz=options.mains_hz, classifiers=()), []
    wanted = set[str]()
    for session in sessions:
        messages, labels = session.open()
        wanted |= {label.mode for label in labels}
        events = label_events(examples_in(messages, session.origin, empty), labels)
        if any(event.counts for event in events):
            recordings.append(events)
    _check_enough([event for recording in recordings for event in recording if event.counts], wanted)
    return empty, recordings


def train(sessions: Sequence[Session], options: Options, on_progress: Callable[[float], None]) -> Trained:
    if not re.match(MODEL_NAME_PATTERN, options.name):
        raise InputError(f"{options.name[:80]!r} cannot name a model. Use 1 to 64 letters, digits, '_', '-' or '.'.")
    empty, recordings = labelled_events(sessions, options)
    events = [event for recording in recordings for event in recording if event.counts]
    sets = SensorSets(empty.signals, _sides(events))

    def fit(sensors: frozenset[RelativeSensor]) -> Fit:
        return partial(fit_bank, empty, columns=sets.columns(sensors), method=options.method)

    model = Model(name=options.name, bank=fit(sets.everything)(events))
    if len(msgspec.msgpack.encode(model)) > MAX_MESSAGE_BYTES - _ENVELOPE_BYTES:
        raise InputError("The model is too large for a message. Use fewer --sensors, or another --method.")
    named, spare = list(sets.named()), sets.everything - sets.own_leg if sets.own_leg else frozenset()
    n_added = min(len(spare), _MAX_ADDED)
    n_sets = len(named) + sum(len(spare) - n for n in range(n_added))

    @cache
    def paper(sensors: frozenset[RelativeSensor]) -> Errors:
        on_progress(paper.cache_info().currsize / n_sets)
        return by_the_paper(recordings, fit(sensors))

    @cache
    def closed(sensors: frozenset[RelativeSensor]) -> Errors:
        return closed_loop(recordings, fit(sensors))

    scored, added, chosen = (
        [Scored(title, paper(sensors), closed(sensors)) for title, sensors in named],
        [],
        sets.own_leg,
    )
    for _ in range(n_added):
        _, best = min((paper(chosen | {sensor}).rate() or 0.0, sensor) for sensor in spare - chosen)
        chosen |= {best}
        added.append(Scored(f"+ {best}", paper(chosen), closed(chosen)))
    return Trained(model, len(events), len(recordings), scored, added)


def write_model(model: Model, path: Path) -> None:
    """An earlier model at that path stays whole until the new one is."""
    draft = path.with_name(f".{path.name}.draft")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        draft.write_bytes(msgspec.json.format(msgspec.json.encode(model)) + b"\n")
        try:
            draft.replace(path)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror or error}.") from None


async def publish(model: Model, subject: str, brokers: str) -> None:
    """To both input topics, since a subject has an engine on each."""
    for setting in INPUTS:
        async with Publisher(brokers, setting) as publisher:
            await publisher.send_model(subject, model)


def _signals(sessions: Sequence[Session], sites: tuple[str, ...]) -> tuple[str, ...]:
    """Those that a bank can read and every recording has."""
    for session in sessions:
        if not session.signals & DETECTORS.keys():
            raise InputError(f"{session.name} has no sensor that gives gait events, such as an IMU on a shank.")
    shared = set.intersection(*(session.signals for session in sessions))
    by_site = {signal: signal.rpartition(".")[0] for signal in sorted(shared) if family_of(signal) in BANK_FAMILIES}
    if not by_site:
        raise InputError("A bank reads IMUs, joint angles or EMG, and the recordings have none of them in common.")
    for site in sites:
        if site not in by_site.values():
            raise InputError(f"Not every recording has a sensor {site[:80]!r}. {suggest(site, set(by_site.values()))}")
    signals = tuple(signal for signal, site in by_site.items() if not sites or site in sites)
    if len(signals) > MAX_BANK_SIGNALS:
        raise InputError(f"A bank reads at most {MAX_BANK_SIGNALS} signals, not {len(signals)}. Choose --sensors.")
    return signals


def _sides(events: Sequence[Labelled]) -> list[Leg]:
    return [side for side in get_args(Leg) if any(event.example.event.side == side for event in events)]


def _check_enough(events: Sequence[Labelled], labelled: set[str]) -> None:
    if not events:
        raise InputError(
            "No stride lies within a label of walking, stairs, ramps or running. Check that the labels' times count "
            "from the same instant as the recording's, and that no sensor has a gap throughout."
        )
    modes = [mode for mode in STEPPING if mode in labelled]
    if "level" not in modes or len(modes) < 2:
        raise InputError(f"The labels have only {', '.join(modes)}. A bank needs level, and at least one other mode.")
    strides = Counter((e.example.event.side, e.upcoming) for e in events if e.example.event.kind == "initial_contact")
    for mode in modes:
        for side in _sides(events):
            if (n_strides := strides[side, mode]) < MIN_STRIDES:
                raise InputError(
                    f"Too few labels for {mode}: the {side} leg has {n_strides} strides, and needs {MIN_STRIDES}. "
                    "Record more, or remove those labels."
                )
