"""Every example, table and figure of Chick and Gans (version of 20 December 2007), recomputed."""

import dataclasses
import json
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, as_completed
from pathlib import Path

from simselect.outputs import check_output
from simselect.plotting import save
from simselect.studies.paper import examples, figures, first_pass, table1
from simselect.studies.paper.claims import Claim, as_markdown
from simselect_env.files import write_text
from simselect_env.numerics.threads import thread_count

STAGES = len(figures.FIGURES) + 1 + len(table1.SIZES)


def reproduce(folder: Path, episodes: int, seed: int, advance: Callable[[int], None]) -> list[Claim]:
    """Write the figures, `claims.md` and `claims.json`."""
    for name in figures.FIGURES:
        check_output(folder / f"figure-{name}.png", "figure")
    for name in ("claims.md", "claims.json"):
        check_output(folder / name, "claims")
    pool = ThreadPoolExecutor(thread_count())
    try:  # the simulations run in compiled code, beside the drawing
        speed_up = pool.submit(first_pass.claims, max(episodes // 4, 2), seed)  # its effect is huge
        running = [pool.submit(table1.column, k, episodes, seed) for k in table1.SIZES]
        for name, draw in figures.FIGURES.items():
            save(draw(), folder / f"figure-{name}.png")
            advance(1)
        claims = examples.claims() + speed_up.result()
        advance(1)
        for _ in as_completed(running):
            advance(1)
    finally:
        pool.shutdown(wait=False, cancel_futures=True)
    claims += table1.by_row([column.result() for column in running])
    write_text(folder / "claims.md", as_markdown(claims) + "\n")
    stored = {
        "format": 1,
        "episodes": episodes,
        "seed": seed,
        "claims": [dataclasses.asdict(one) for one in claims],
    }
    write_text(folder / "claims.json", json.dumps(stored, indent=1))
    return claims
