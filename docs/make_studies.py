"""Remake the manual's computed tables and figures: `python docs/make_studies.py [NAME ...]`.

A table stands in its page between the comments `<!-- study: NAME -->` and `<!-- end -->`. The study `tasks` is
kept as a file, from which the gallery is made.
"""

import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import make_gallery

from simselect import draw_regions
from simselect.plotting import save

DOCS = Path(__file__).parent
PAGES = {
    "paper": "paper.md",
    "counterexample": "counterexample.md",
    "worst": "counterexample.md",
    "intervals": "scores.md",
    "general": "agents.md",
    "approximation": "baselines.md",
    "rivals": "baselines.md",
    "random": "pairwise.md",
    "simulators": "selecting.md",
    "calibration": "selecting.md",
    "queue": "your-simulator.md",
}
SHOWN = ("figure-1", "figure-2", "figure-3", "figure-4", "figure-EC2", "figure-EC6", "example7", "loss-map", "regions")


def simselect(*arguments: str) -> str:
    done = subprocess.run([sys.executable, "-m", "simselect", *arguments], check=True, stdout=subprocess.PIPE)
    return done.stdout.decode().strip()


def tables(name: str) -> dict[str, str]:
    """Run a study, copy the figures that the manual shows, and return its tables by their names in the page."""
    if name not in ("paper", "counterexample"):
        return {name: simselect("study", name)}
    with tempfile.TemporaryDirectory() as folder:
        text = simselect("reproduce" if name == "paper" else name, "--out", folder)
        for picture in Path(folder).glob("*.png"):
            if picture.stem in SHOWN:
                shutil.copy(picture, DOCS / "figures")
    if name == "paper":
        claims, _, tally = text.rpartition("\n\n")
        return {"claims": claims, "tally": tally + "."}
    save(draw_regions("Normal2"), DOCS / "figures" / "regions-normal2.png")
    sections = re.findall(r"^## [^\n]*\n\n(.*?)(?=\n\n## |\Z)", text, re.DOTALL | re.MULTILINE)
    return dict(
        zip(("coins", "no-index", "example7", "condition", "losses", "won-back", "blinkered"), sections, strict=True)
    )


def unpadded(table: str) -> str:
    return re.sub(r" {2,}", " ", re.sub(r"-{4,}", "---", table)) + "\n"


def remake_tables(name: str) -> None:
    found, page = tables(name), DOCS / PAGES[name]
    text = page.read_text(encoding="utf-8")
    for key, table in found.items():
        before, opening, rest = text.partition(f"<!-- study: {key} -->\n")
        text = before + opening + unpadded(table) + rest[rest.index("<!-- end -->") :]
    page.write_text(text, encoding="utf-8")


def remake_gallery() -> None:
    make_gallery.STANDINGS.write_text(unpadded(simselect("study", "tasks")), encoding="utf-8")
    make_gallery.PAGE.write_text(make_gallery.page(), encoding="utf-8")


if __name__ == "__main__":
    for name in sys.argv[1:] or [*PAGES, "tasks"]:
        if name == "tasks":
            remake_gallery()
        else:
            remake_tables(name)
