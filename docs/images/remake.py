"""Remakes dashboard.png from a run of the demo. It needs the dev extra and Chromium.

python -m docs.images.remake
"""

import re
import subprocess
from pathlib import Path

from tests.support.browser import chromium, watched_page
from tests.support.system import ending, read_until, spawn

PICTURE = Path(__file__).with_name("dashboard.png")
MOST_BYTES = 300_000


def main():
    with ending(spawn("demo", stdout=subprocess.PIPE)) as demo, chromium() as browser:
        url = re.search(r"http://\S+", read_until(demo, "http://"))[0]
        with watched_page(browser, viewport={"width": 1360, "height": 1118}, locale="en") as page:
            page.goto(f"{url}sites/relleno-la-loma")
            page.wait_for_selector(".uplot")
            page.screenshot(path=PICTURE)
    size = PICTURE.stat().st_size
    assert size < MOST_BYTES, f"{PICTURE} has {size:,} bytes"
    print(f"{PICTURE}: {size:,} bytes")


if __name__ == "__main__":
    main()
