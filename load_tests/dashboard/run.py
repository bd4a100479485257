"""How long the fleet's and a subject's page take to load in Chromium, with a large archive.

    python load_tests/dashboard/run.py FOLDER [--subjects 1000] [--days 90]

The archive is written to FOLDER unless it is there already. Exits with 1 if a later median is over a second.
"""

import argparse
import itertools
import re
import statistics
import sys
import time
from pathlib import Path

from large_archive import subject_id, write_archive

sys.path.append(str(Path(__file__).parents[2] / "tests"))

from gaitstream.ops.service.processes import free_port
from support.browser import chromium, text_of
from support.service import Server, eventually

TARGET_S = 1.0
N_LOADS = 15
LOADED = "return performance.getEntriesByType('navigation')[0].loadEventEnd / 1000"


def load_s(browser, url, selector, expected):
    """From the start of the navigation to the end of the load event, by the browser's clock."""
    browser.get("about:blank")
    browser.get(url)
    assert expected in text_of(browser, selector), text_of(browser, "main")
    return eventually(lambda: browser.execute_script(LOADED), "the load event")


def touch_today(archive):
    """As in a living service, where each load finds new files under the newest date."""
    for table in archive.iterdir():
        min(max(table.iterdir()).iterdir()).touch()


def peak_memory(pid):
    return f"{int(re.search(r'VmHWM:(.*)kB', Path(f'/proc/{pid}/status').read_text())[1]) // 1024:,} MiB"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--subjects", type=int, default=1000)
    parser.add_argument("--days", type=int, default=90)
    options = parser.parse_args()
    archive = options.folder / "archive"
    if not archive.exists():
        print("Writing the archive, which takes a few minutes.")
        write_archive(archive, options.subjects, options.days)
    sizes = [path.stat().st_size for path in archive.rglob("*.parquet")]
    print(f"{len(sizes):,} files, {sum(sizes) / 2**20:,.0f} MiB")

    subjects = (subject_id(n * 67 % options.subjects) for n in itertools.count())  # Another one at each load.
    with chromium() as browser:
        started_s = time.monotonic()
        server = Server("web", "--data-dir", options.folder, "--brokers", f"127.0.0.1:{free_port()}")
        try:
            eventually(lambda: server.get("/healthz")[0] == 200, "the server")
            print(f"The server listens after {time.monotonic() - started_s:.1f} s.")
            pages = {
                "fleet": lambda: ("/", "#summary", f"{options.subjects:,} people"),
                "subject": lambda: (f"/subjects/{next(subjects)}", "#trends", "Walking speed"),
            }
            medians = {}
            # In the first round the server is still reading the archive ahead.
            for when, (name, page) in itertools.product(("just started", "later"), pages.items()):
                times_s = []
                for _ in range(N_LOADS):
                    touch_today(archive)
                    path, *check = page()
                    times_s.append(load_s(browser, f"http://127.0.0.1:{server.port}{path}", *check))
                medians[name] = statistics.median(times_s)
                print(f"{name}, {when}: median {medians[name]:.2f} s, slowest {max(times_s):.2f} s")
            print(f"The server's peak memory: {peak_memory(server.process.pid)}")
        finally:
            server.stop()
    sys.exit(max(medians.values()) > TARGET_S)


if __name__ == "__main__":
    main()
