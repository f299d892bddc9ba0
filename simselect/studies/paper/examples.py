"""Examples 1 to 5 and 7, and the claims of the theorems and appendices that can be put as numbers."""

import math

import numpy as np
from scipy import optimize

import simselect_baselines as theory
from simselect.studies.paper import setting
from simselect.studies.paper.claims import AGREES, WRONG, Claim, compare
from simselect.studies.paper.setting import PER_DAY, arm, problem
from simselect_baselines.single import normal

_TAIL = "A tail probability magnifies the small error in the paper's boundary."
_CONTOUR = "The paper reads this from a contour plot of a lattice solution."


def claims() -> list[Claim]:
    return [
        *_example_1(),
        *_example_2(),
        *_theorem_4(),
        *_examples_3_and_4(),
        *_examples_5_and_7(),
        *_appendix_d(),
    ]


def _example_1() -> list[Claim]:
    found = [compare("Example 1", "1/δ", "2.63e5", 1 / arm().rate, numerical=False)]
    slip = "A digit is lost: the paper's own 274 days are 19,700 replications, and its z = 1.4 gives a PICS of 0.081."
    printed = (
        (1e7, "14", "3.7", "1e-4", "69"),
        (1e6, "663", "2.57", "5.0e-3", "615.6"),
        (1e5, "1973", "1.4", "9.6e-2", "2584"),
    )
    for mean, count, z, pics, eoc in printed:
        t = theory.inverse_boundary(arm(), mean)
        at, stopped, wrong = f"at a mean of {mean:,.0f}", problem(1, mean, t), slip * (mean == 1e5)
        found += [
            compare("Example 1", f"replications {at}", count, t, wrong=wrong),
            compare("Example 1", f"z {at}", z, mean * math.sqrt(t) / 1e7),
            compare("Example 1", f"PICS {at}", pics, theory.posterior_pics(stopped), wrong=wrong, why=_TAIL),
            compare("Example 1", f"EOC {at}", eoc, theory.posterior_eoc(stopped), why=_TAIL),
        ]
    return found + [
        compare(
            "Example 1",
            f"days at a mean of {mean:,.0f}",
            days,
            theory.inverse_boundary(arm(), mean) / PER_DAY,
        )
        for mean, days in ((1e6, "9.2"), (1e5, "274"))
    ]


def _example_2() -> list[Claim]:
    costly = arm(cost=1.0)
    found = [compare("Example 2", "c/δ", "263e3", costly.cost / costly.rate, numerical=False)]
    for mean, days in ((1e6, "6.3"), (1e5, "44.2"), (0.0, "71.1")):
        found.append(
            compare(
                "Example 2",
                f"days at a mean of {mean:,.0f}",
                days,
                theory.inverse_boundary(costly, mean) / PER_DAY,
            )
        )
    there = theory.solve_single(arm(0.0, 5120, 1.0))
    wrong = (
        "5120 is only where b(t), which knows no fallback, crosses 0. With the fallback it is optimal "
        f"at t = 5120 to go on for means from {there.fall_back_below:,.0f} to {there.implement_above:,.0f}."
    )
    last = costly.samples + normal.horizon(costly, 0.0, None)
    return [
        *found,
        compare("Example 2", "t at which b(t) = 0", "5120", theory.inverse_boundary(costly, 0.0)),
        compare("Example 2", "the last t at which one simulates", "5120", last, wrong=wrong),
    ]


def _theorem_4() -> list[Claim]:
    """The paper prints no figures here, so eq. (23) stands in the printed column."""
    found = []
    inexact = "Theorem 4 claims only a lower bound, which holds here. The paper asks whether it is exact: it is not."
    unsafe = "Theorem 4 is not always a lower bound: its shift of time undercharges the discount and the costs."
    for level, t in ((0.0, 1000), (0.0, 5120), (-2e5, 1000)):
        one = arm(level, t, 1.0)
        formula, optimum = theory.fallback_approximation(one, level), theory.solve_single(one, level).value
        what = f"lower bound with c = 1, m = mean = {level:,.0f}, t = {t}"
        verdict, why = (AGREES, inexact) if formula <= optimum else (WRONG, unsafe)
        found.append(Claim("Theorem 4", what, f"{formula:,.0f}", optimum, 0.0, verdict, why))
    return found


def _examples_3_and_4() -> list[Claim]:
    found = []
    for t, printed in ((1, "12e6"), (4, "5.1e6")):
        threshold = optimize.brentq(setting.building_gain, 1e6, 3e7, args=(t,))
        found.append(compare("Example 3", f"implement at once above, t0 = {t}", printed, threshold, why=_CONTOUR))
    for mean, printed in ((4e6, "2.5e5"), (0.0, "1.7e6")):
        found.append(
            compare(
                "Example 3",
                f"gain from building at μ0 = {mean:,.0f}",
                printed,
                setting.building_gain(mean, 4),
                why=_CONTOUR,
            )
        )
    for mean, printed in ((0.0, "25e3"), (4e6, "55e3")):
        gain = setting.flexibility_gain(mean, 4)
        found.append(compare("Example 4", f"gain from flexibility at μ0 = {mean:,.0f}", printed, gain, why=_CONTOUR))
    return found


def _examples_5_and_7() -> list[Claim]:
    sigma = 1e7 * 4.44e6 / theory.perfect_information(problem(3))
    found = [
        compare(
            "Example 5",
            "the σ that gives Table 1's 4.44e6",
            "1.0e6",
            sigma,
            wrong="Example 5 misprints σ: Table 1 needs 1e7.",
        ),
        compare("Example 6", "value at k = 1", "1.99e6", theory.diffusion_value(arm()), numerical=False),
        compare("Example 7", "μ0 = 1.015·b(4)", "2.035e7", 1.015 * float(theory.diffusion_boundary(arm()))),
    ]
    for k in (1, 2, 3, 10):
        value = theory.best_equal_stage(problem(k, setting.EXAMPLE_7_MEAN), whole=False).value
        if k == 1:
            found.append(compare("Example 7", "one stage, k = 1", "2.035e7", value, numerical=False))
        else:
            verdict = "agrees" if value > setting.EXAMPLE_7_MEAN else "differs"
            found.append(Claim("Example 7", f"one stage, k = {k}", "above μ0", value, 0.0, verdict, ""))
    return found


def _appendix_d() -> list[Claim]:
    found = [
        compare(
            "Theorem 2",
            "b1(s)/s at s = 1e-4",
            "0.7071",
            float(theory.standard_boundary(1e-4)) / 1e-4,
            numerical=False,
        )
    ]
    loose = "EC.14 is said to fit closely. It is about 1% high between its joins, and much further off at them."
    for s, label in ((1 / 7, "1/7"), (1.0, "1"), (10.0, "10"), (np.nextafter(100, 101), "just past 100")):
        fit = f"{theory.chick_gans_boundary(s):.4g}"
        found.append(compare("EC.14", f"b1(s) at s = {label}", fit, float(theory.standard_boundary(s)), why=loose))
    return found
