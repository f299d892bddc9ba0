"""A printed figure beside the computed one, and the verdict."""

import dataclasses
import decimal
from collections.abc import Sequence

from simselect_env.render.tables import markdown
from simselect_env.render.wording import amount, with_error

AGREES, ROUGHLY, WRONG, DIFFERS = "agrees", "roughly", "paper is wrong", "differs"
_PAPER_ACCURACY = 0.01  # the paper's boundary comes from a lattice, and it allows itself 1.5% in Example 7


@dataclasses.dataclass(frozen=True)
class Claim:
    place: str
    what: str
    printed: str
    computed: float
    standard_error: float
    verdict: str
    why: str


def compare(
    place: str,
    what: str,
    printed: str,
    computed: float,
    *,
    error: float = 0.0,
    noise: float = 0.0,
    numerical: bool = True,
    wrong: str = "",
    why: str = "",
) -> Claim:
    """Compare, allowing for the printed rounding, three sds of `noise`, and 1% if the paper's figure is `numerical`.

    `wrong` is why the paper errs, where that is established; `why` explains any other difference. Neither is shown
    unless the figures really differ.
    """
    number = decimal.Decimal(printed.replace(",", ""))
    rounding = 0.5 * 10.0 ** int(number.as_tuple().exponent)
    miss = abs(computed - float(number))
    if miss <= rounding * 1.000001 + 3 * noise + numerical * _PAPER_ACCURACY * abs(computed):
        verdict, reason = AGREES, ""
    elif wrong:
        verdict, reason = WRONG, wrong
    else:
        verdict, reason = ROUGHLY if miss <= rounding + 0.1 * abs(computed) else DIFFERS, why
    return Claim(place, what, printed, computed, error, verdict, reason)


def as_markdown(claims: Sequence[Claim]) -> str:
    """The table, with each reason given once below it."""
    reasons = list(dict.fromkeys(claim.why for claim in claims if claim.why))
    rows = [
        (
            claim.place,
            claim.what,
            claim.printed,
            with_error(claim.computed, claim.standard_error) if claim.standard_error else amount(claim.computed),
            claim.verdict + (f" ({reasons.index(claim.why) + 1})" if claim.why else ""),
        )
        for claim in claims
    ]
    notes = "\n".join(f"{number}. {reason}" for number, reason in enumerate(reasons, 1))
    return f"{markdown(('Place', 'Quantity', 'Printed', 'Computed', 'Verdict'), rows)}\n\n{notes}"


judge = compare  # released programs import it by this name
