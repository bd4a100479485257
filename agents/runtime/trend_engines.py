"""A partition's trend engines. Each past week is stored apart, so a checkpoint does not grow with the years."""

from collections import defaultdict
from collections.abc import Callable
from datetime import date

from msgspec.structs import replace

from ...analysis.trends.engine import TrendEngine
from ...schemas import snapshots
from .engines import Engines


class TrendEngines(Engines[TrendEngine]):
    """A week's key is its subject's, and `/` and the date of its Monday. It is written only when the week changed."""

    def __init__(self, stored: dict[str, bytes], restore: Callable[[bytes], TrendEngine]) -> None:
        whole: dict[str, bytes] = {}
        weeks: dict[str, dict[date, bytes]] = defaultdict(dict)
        for key, snapshot in stored.items():
            if key.count("/") == 2:
                owner, _, monday = key.rpartition("/")
                weeks[owner][date.fromisoformat(monday)] = snapshots.load(snapshot, bytes)
            else:
                whole[key] = snapshot
        self._written = {key: _hashes(own) for key, own in weeks.items()}
        for key in whole.keys() & weeks.keys():
            engine = TrendEngine.restore(whole[key])
            engine.history.weeks = weeks.pop(key) | engine.history.weeks
            whole[key] = engine.snapshot()
        super().__init__(whole, restore, may_shelve=lambda _: True)

    def checkpoint(self) -> dict[str, bytes | None]:
        changed, self._changed = self._changed, set()
        out: dict[str, bytes | None] = {}
        for key in changed:
            written, past = self._written.pop(key, {}), {}
            out[key] = None
            if engine := self.by_key.get(key):
                past = dict(sorted(engine.history.weeks.items()))
                newest = dict([past.popitem()] if past else [])
                out[key] = replace(engine, history=replace(engine.history, weeks=newest)).snapshot()
                self._written[key] = _hashes(past)
            out |= {f"{key}/{monday}": None for monday in written.keys() - past.keys()}
            out |= {
                f"{key}/{monday}": snapshots.dump(week)
                for monday, week in past.items()
                if written.get(monday) != hash(week)
            }
        return out


def _hashes(weeks: dict[date, bytes]) -> dict[date, int]:
    return {monday: hash(week) for monday, week in weeks.items()}
