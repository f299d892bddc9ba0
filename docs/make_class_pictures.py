"""Remake the pictures of docs/teaching.md: `python docs/make_class_pictures.py`. It needs Playwright and Chromium.

The class is made up. Each student stops at a random number of replications, or once the estimate is far from 0.
"""

import io
import random
import shutil
import tempfile
from pathlib import Path

from PIL import Image
from playwright.sync_api import Page, sync_playwright

from simselect.teaching.classroom.debrief import write_debrief
from simselect.teaching.classroom.game_page import write_game
from simselect.teaching.classroom.rules import Game
from simselect_env import Task

DOCS = Path(__file__).parent
GAME = Game(Task.load("Normal1"), rounds=10, seed=3)

PLAY = """([name, tag, patience, sureAt]) => {
  progress = { name, tag, others: [], finished: true, moves: data.rounds.map(({ beliefs: [path] }, round) => {
    const count = path.findIndex(([n, , mean]) => n === patience[round] || Math.abs(mean) * Math.sqrt(n + 1) > sureAt);
    return [...Array(count).fill(1), path[count][2] > 0 ? 2 : 0];
  }) };
  show();
  return makeCode();
}"""


def picture(page: Page) -> Image.Image:
    return Image.open(io.BytesIO(page.screenshot()))


def side_by_side(pictures: list[Image.Image], path: Path) -> None:
    gap, width, height = 16, *pictures[0].size
    whole = Image.new("RGB", (len(pictures) * (width + gap) + gap, height + 2 * gap), "#d5dbe1")
    for at, each in enumerate(pictures):
        whole.paste(each, (gap + at * (width + gap), gap))
    whole.save(path, optimize=True)


def main() -> None:
    rng = random.Random(0)
    with tempfile.TemporaryDirectory() as name, sync_playwright() as playwright:
        game, codes, debrief = (Path(name) / file for file in ("game.html", "codes.txt", "debrief.html"))
        write_game(GAME, game)
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        phone = browser.new_page(viewport={"width": 375, "height": 667}, has_touch=True, is_mobile=True)
        phone.goto(game.as_uri())
        screens = [picture(phone)]
        phone.fill("#name", "Student 1")
        phone.click("#begin")
        for _ in range(6):
            phone.keyboard.press("s")
        screens.append(picture(phone))

        found = []
        for number in range(1, 25):
            usual = rng.choice([2, 3, 5, 8, 12, 25])
            patience = [rng.randint(usual // 2, 2 * usual) for _ in range(GAME.rounds)]
            found.append(phone.evaluate(PLAY, [f"Student {number}", rng.randrange(2**16), patience, rng.uniform(1, 4)]))
        phone.evaluate("document.getElementById('paths').previousElementSibling.scrollIntoView()")
        side_by_side([*screens, picture(phone)], DOCS / "class-game.png")

        codes.write_text("\n".join(found))
        write_debrief(codes, debrief)
        projector = browser.new_page(viewport={"width": 1280, "height": 720})
        projector.goto(debrief.as_uri())
        projector.evaluate("document.querySelector('section').scrollIntoView()")
        side_by_side([picture(projector)], DOCS / "class-debrief.png")


if __name__ == "__main__":
    main()
