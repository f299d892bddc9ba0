"""Every example, table and figure of Chick and Gans (version of 20 December 2007), recomputed."""

import dataclasses
import json
from collections.abc import Callable
from pathlib import Path

from simselect.plotting import save
from simselect.studies.paper import examples, figures, first_pass, table1
from simselect.studies.paper.claims import Claim, as_markdown
from simselect_env.files import write_text

STAGES = len(figures.FIGURES) + 1 + len(table1.SIZES)


def reproduce(folder: Path, episodes: int, seed: int, advance: Callable[[int], None]) -> list[Claim]:
    """Write the figures, `claims.md` and `claims.json`."""
    for name, draw in figures.FIGURES.items():
        save(draw(), folder / f"figure-{name}.png")
        advance(1)
    claims = examples.claims() + first_pass.claims(episodes, seed)
    advance(1)
    claims += table1.claims(episodes, seed, advance)
    write_text(folder / "claims.md", as_markdown(claims) + "\n")
    stored = {
        "format": 1,
        "episodes": episodes,
        "seed": seed,
        "claims": [dataclasses.asdict(one) for one in claims],
    }
    write_text(folder / "claims.json", json.dumps(stored, indent=1))
    return claims
