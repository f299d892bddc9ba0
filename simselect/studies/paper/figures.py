"""Figures 1 to 4 and EC.1 to EC.6, drawn from the paper's descriptions of them."""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from scipy import optimize

import simselect_baselines as theory
from simselect.plotting import new_figure
from simselect.studies.paper import setting
from simselect.studies.paper.setting import arm, problem
from simselect_env.numerics.arrays import Floats

_T = "replications, t"


def _figure_1() -> Figure:
    figure, axes = new_figure()
    t = np.geomspace(1, 1e5, 200)
    axes.loglog(t, theory.diffusion_boundary(arm(), t))
    for mean in (1e7, 1e6, 1e5):
        stop = theory.inverse_boundary(arm(), mean)
        axes.plot(stop, mean, "ko")
        axes.annotate(f"t = {stop:,.0f}", (stop, mean), xytext=(6, 6), textcoords="offset points")
    axes.text(3, 1e5, "simulate")
    axes.text(3e3, 1e7, "implement")
    axes.set(title="Figure 1: the stopping boundary with c = 0", xlabel=_T, ylabel="posterior mean, $")
    return figure


def _figure_2() -> Figure:
    figure, axes = new_figure()
    costly, t = arm(cost=1.0), np.linspace(100, 10_000, 150)
    axes.plot(t, theory.diffusion_boundary(arm(), t) / 1e6, "--", label="boundary, c = 0")
    axes.plot(t, theory.diffusion_boundary(costly, t) / 1e6, label="boundary, c = 1")
    zeros = [optimize.brentq(lambda mean, n=n: theory.diffusion_value(arm(mean, n, 1.0)), -1e7, 1e7) for n in t[::3]]
    axes.plot(t[::3], np.array(zeros) / 1e6, ":", label="where eq. (19) is 0")
    axes.axhline(0, color="black", linestyle="-.", linewidth=1, label="do nothing")
    low, high = theory.continuation_region(costly).bounds(t - costly.samples)
    axes.fill_between(t, low / 1e6, high / 1e6, alpha=0.15, color="C1", label="true region with the fallback")
    axes.set(title="Figure 2: the boundary with a cost", xlabel=_T, ylabel="posterior mean, $M", ylim=(-1.2, 2))
    axes.legend()
    return figure


def _over_priors(title: str, gain: Callable[[float, float], float], mean: Floats, levels: list[float]) -> Any:
    """Labelled contours of a gain in $K, over the prior's t0 and μ0. Returns the axes and the grid."""
    _, axes = new_figure()
    t0 = np.geomspace(1, 100, 30)
    axes.set(title=title, xscale="log", xlabel="prior samples, t0", ylabel="prior mean, $M")
    grid = t0, mean / 1e6, np.array([[gain(float(m), float(t)) for t in t0] for m in mean]) / 1e3
    axes.clabel(axes.contour(*grid, levels, colors="C0", linewidths=0.8), fontsize=8, fmt="%g")
    return axes, grid


def _figure_3() -> Figure:
    title, levels = (
        "Figure 3: the gain from building the simulator, $K",
        [-500, -400, -200, 500, 1000, 2000, 3000],
    )
    axes, grid = _over_priors(title, setting.building_gain, np.linspace(-15e6, 15e6, 121), [*levels])
    axes.contourf(*grid, [0, 1e6], colors="C0", alpha=0.12)
    axes.contour(*grid, [0], colors="black", linewidths=2)
    for t0, height, verdict in ((40, 3.2, "implement"), (4, -0.4, "build"), (40, -9, "reject")):
        axes.text(t0, height, verdict, weight="bold")
    return axes.figure  # type: ignore[no-any-return]


def _figure_4() -> Figure:
    title, levels = "Figure 4: the gain from flexible stopping, $K", [1, 5, 10, 25, 40, 55, 75, 100, 125]
    axes, _ = _over_priors(title, setting.flexibility_gain, np.linspace(-5e6, 10e6, 46), [*levels])
    return axes.figure  # type: ignore[no-any-return]


def _figure_ec1() -> Figure:
    figure, (left, right) = new_figure(8.5, 3.8, 2)
    sizes = range(1, 11)
    stages = [theory.best_equal_stage(problem(k, setting.EXAMPLE_7_MEAN), whole=False) for k in sizes]
    perfect = [theory.perfect_information(problem(k, setting.EXAMPLE_7_MEAN)) / 1e6 for k in sizes]
    left.plot(sizes, perfect, "k--", label="perfect information")
    left.plot(sizes, [stage.value / 1e6 for stage in stages], "o-", label="one stage, equal allocation")
    left.axhline(setting.EXAMPLE_7_MEAN / 1e6, color="C3", label="hierarchical: stop at once")
    left.set(xlabel="alternatives, k", ylabel="expected NPV, $M")
    left.legend()
    right.plot(sizes, [stage.replications / setting.PER_DAY for stage in stages], "o-")
    right.set(xlabel="alternatives, k", ylabel="days in the best stage")
    figure.suptitle("Figure EC.1: sampling pays although each mean is above its own boundary")
    return figure


def _figure_ec2() -> Figure:
    figure, axes = new_figure()
    costly = arm(cost=1.0)
    last, t = theory.inverse_boundary(costly, 0.0), np.linspace(200, 9000, 300)
    edge = theory.diffusion_boundary(costly, t) / 1e6
    axes.fill_between(t, -2, edge, where=t <= last, alpha=0.25, label="Theorem 4 simulates")
    low, high = theory.continuation_region(costly).bounds(t - costly.samples)
    axes.plot(t, high / 1e6, "k", t, low / 1e6, "k")
    axes.plot([], [], "k", label="the optimal boundaries")
    axes.plot([last, t[-1]], [0, 0], "C0:")
    axes.text(6300, 0.7, "implement")
    axes.text(6300, -0.8, "take m = 0")
    axes.set(
        title="Figure EC.2: two stopping regions with a fallback",
        xlabel=_T,
        ylabel="posterior mean, $M",
        ylim=(-1.5, 1.5),
    )
    axes.legend()
    return figure


def _contours(name: str, low: float, high: float) -> Figure:
    figure, axes = new_figure()
    axes.set(title=f"Figure {name}: contours of B1(w, 1/τ)", xscale="log", xlabel="τ = 1/s", ylabel="w")
    tau = np.geomspace(low, high, 50)
    edge = theory.standard_boundary(1 / tau)
    w = np.linspace(-edge[0], 1.1 * edge[0], 140)
    levels = edge[0] * np.array([0.0003, 0.003, 0.02, 0.06, 0.15, 0.3, 0.6, 0.9])
    values = theory.standard_value(w[:, None], 1 / tau)
    axes.clabel(
        axes.contour(tau, w, values, [float(f"{x:.1g}") for x in levels], colors="C0", linewidths=0.8),
        fontsize=8,
        fmt="%g",
    )
    axes.plot(tau, edge, "k--", label="b1(1/τ)")
    axes.legend()
    return figure


def _figure_ec6() -> Figure:
    figure, (left, right) = new_figure(9, 3.9, 2)
    tau = np.geomspace(2e-7, 200, 600)
    exact = theory.standard_boundary(1 / tau)
    left.loglog(tau, exact, "k", label="b1(1/τ)")
    left.loglog(tau, theory.standard_value(0.0, 1 / tau), "C2", label="B1(0, 1/τ)")
    for label, formula, colour in (
        ("EC.13", theory.brezzi_lai_boundary, "C0"),
        ("EC.14", theory.chick_gans_boundary, "C1"),
    ):
        left.loglog(tau, formula(1 / tau), "--", color=colour, label=label)
        right.semilogx(tau, 100 * (formula(1 / tau) / exact - 1), color=colour, label=label)
    left.set(xlabel="τ = 1/s")
    right.set(xlabel="τ = 1/s", ylabel="error in b1, %")
    left.legend()
    right.legend()
    figure.suptitle("Figure EC.6: the free boundary and its approximations")
    return figure


FIGURES: dict[str, Callable[[], Figure]] = {
    "1": _figure_1,
    "2": _figure_2,
    "3": _figure_3,
    "4": _figure_4,
    "EC1": _figure_ec1,
    "EC2": _figure_ec2,
    "EC3": functools.partial(_contours, "EC.3", 0.1, 10.0),
    "EC4": functools.partial(_contours, "EC.4", 1e-3, 0.1),
    "EC5": functools.partial(_contours, "EC.5", 1e-6, 1e-3),
    "EC6": _figure_ec6,
}
