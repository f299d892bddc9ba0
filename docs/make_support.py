"""Write `support.md` from what each part declares: `python docs/make_support.py`."""

from pathlib import Path

from simselect.parts import PARTS
from simselect_env.families import FAMILIES
from simselect_env.render.tables import markdown
from simselect_env.scope import ANY_K, MEANINGS, Part, Scope

PAGE = Path(__file__).with_name("support.md")
OPENING = """# What applies where

Each part of SimSelect declares the tasks that it supports, and refuses any other with `Unsupported` and the
cause. This page is made from those declarations by `docs/make_support.py`. A part with several rows
serves a task that fits any one of them.

The options are {options}. [Environments](environments.md) explains them.
With autocorrelation or a real simulator, a policy or a solver works on the beliefs' model, which the
results need not follow.
"""


def cells(scope: Scope) -> tuple[str, str, str]:
    families = [family for family in FAMILIES if family in scope.families]
    first, last = scope.k[0], scope.k[-1]
    sizes = "any" if scope.k == ANY_K else f"{first} or more" if last == ANY_K[-1] else f"{first} to {last}"
    refused = [meaning.words for option, meaning in MEANINGS.items() if option not in scope.options]
    return (
        "all" if len(families) == len(FAMILIES) else ", ".join(families),
        str(first) if first == last else sizes,
        "all but " + ", ".join(refused) if refused else "all",
    )


def table(parts: list[Part]) -> str:
    """Parts that declare the same share their rows."""
    alike: dict[tuple[tuple[Scope, ...], str], list[str]] = {}
    for part in parts:
        alike.setdefault((part.scopes, part.limits), []).append(part.name if " " in part.name else f"`{part.name}`")
    rows = []
    for (scopes, limits), names in alike.items():
        rows.append((", ".join(names), *cells(scopes[0]), limits))
        rows += [("", *cells(scope), "") for scope in scopes[1:]]
    return markdown(("Part", "Families", "k", "Options", "Further limits"), rows, pad=False)


def page() -> str:
    opening = OPENING.format(options=", ".join(meaning.words for meaning in MEANINGS.values()))
    return opening + "".join(f"\n## {kind}\n\n{table(parts)}\n" for kind, parts in PARTS.items())


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
