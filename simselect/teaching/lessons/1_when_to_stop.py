import marimo

app = marimo.App(width="medium")


@app.cell
def _():
    import marimo as mo
    import numpy as np
    from scipy import stats

    import simselect_baselines as theory
    from simselect.plotting import new_figure
    from simselect_baselines.single import single_value
    from simselect_env import Arm

    return Arm, mo, new_figure, np, single_value, stats, theory


@app.cell(hide_code=True)
def _(mo):
    mo.md(r"""
    # 1. When to stop

    A design's true mean is unknown. Your belief about it is normal, with mean $\mu$ and variance $1/t$. A replication has
    noise of sd 1, costs $c$, and keeps a share $\Delta = e^{-\delta}$ of everything that comes after. You may implement,
    for $\mu$, or walk away, for 0.

    ## One Bellman step

    One more result moves your mean by a normal amount with sd $s = 1/\sqrt{t(t+1)}$. If you must then choose, simulating
    is worth $\Delta\,\mathrm{E}[\max(0, \mu + sZ)] - c$, where $Z$ is standard normal. The optimal value lets you go on again:

    $$V(\mu, t) = \max\{0,\ \mu,\ \Delta\,\mathrm{E}[V(\mu + sZ,\ t+1)] - c\}.$$
    """)
    return


@app.cell
def _(mo):
    rate = mo.ui.slider(steps=[0.001, 0.003, 0.01, 0.03, 0.1], value=0.01, label="discount rate δ", show_value=True)
    cost = mo.ui.slider(steps=[0.0003, 0.001, 0.003, 0.01, 0.03], value=0.001, label="cost c", show_value=True)
    samples = mo.ui.slider(1, 20, value=4, label="samples t", show_value=True)
    mo.hstack([rate, cost, samples], wrap=True)
    return cost, rate, samples


@app.cell
def _(Arm, cost, new_figure, np, rate, samples, single_value, theory):
    arm = Arm("normal", mean=0.0, samples=samples.value, scale=1.0, cost=cost.value, rate=rate.value)
    best = theory.solve_single(arm)
    _means = np.linspace(1.3 * best.fall_back_below - 0.01, 1.3 * best.implement_above + 0.01, 41)
    _means = np.union1d(_means, 0.0)
    bellman_figure, _axes = new_figure(7, 3.5)
    for _label, _limit in (("at most 1 more", 1), ("at most 4 more", 4), ("optimal", None)):
        _values = [single_value(arm._replace(mean=_mean), 0.0, _limit).value for _mean in _means]
        _axes.plot(_means, _values - np.maximum(_means, 0), label=_label)
    _axes.set(xlabel="posterior mean μ", ylabel="value less that of stopping now")
    _axes.legend()
    bellman_figure
    return arm, bellman_figure, best


@app.cell(hide_code=True)
def _(arm, best, mo, theory):
    _one_step, _optimal = (
        f"from {_one.fall_back_below:.3f} to {_one.implement_above:.3f}"
        for _one in (theory.solve_single(arm, 0.0, 1), best)
    )
    if best.value <= 0:
        caption = "All three curves are 0: by this many samples, no replication pays, however far one looks ahead."
    elif _one_step == _optimal:
        caption = (
            f"Simulating pays at means {_optimal}. So little is left to learn that looking one step ahead is enough."
        )
    else:
        caption = (
            f"One step ahead, simulating pays at means {_one_step}. Looking all the way, it pays {_optimal}. "
            "So a rule that looks one step ahead stops too early."
        )
    mo.md(caption)
    return (caption,)


@app.cell(hide_code=True)
def _(mo):
    mo.md(r"""
    ## The free boundary

    Repeat this for every $t$, and the range becomes the region on the left. On the right there is no walking away, so one
    only asks when to implement. As $\delta$ shrinks, the mean moves like a Brownian motion, and one curve then serves every
    such problem: implement above the *free boundary*

    $$b(t) = \sqrt{\delta}\,b_1\!\left(\frac{1}{\delta t}\right) - \frac{c}{\delta}.$$

    Here $b_1(v)$ is that boundary for a standard problem, with $\delta = 1$ and $c = 0$, when the belief's variance is $v$.
    It has no closed form, and is computed once.
    """)
    return


@app.cell
def _(arm, new_figure, np, theory):
    _peak = np.exp(-arm.rate) / np.sqrt(2 * np.pi)
    tip = (np.sqrt(1 + 4 * (_peak / arm.cost) ** 2) - 1) / 2
    _t = np.geomspace(1, tip, 16)
    _solved = [theory.solve_single(arm._replace(samples=_one)) for _one in _t]
    boundary_figure, (_left, _right) = new_figure(9, 3.5, 2)
    _left.fill_between(
        _t, [_one.fall_back_below for _one in _solved], [_one.implement_above for _one in _solved], alpha=0.3
    )
    _left.plot(tip, 0, "C0.")
    _left.annotate("tip", (tip, 0), (0, 6), textcoords="offset points", ha="center")
    _left.set(title="where it is best to simulate", xlim=(1, 1.5 * max(tip, 20)))

    _t = np.arange(1, 21)
    _right.plot(
        _t, theory.continuation_region(arm._replace(samples=1), None).bounds(_t - 1)[1], "C1", label="exact boundary"
    )
    _right.plot(_t, theory.diffusion_boundary(arm, _t), "k--", label="free boundary b(t)")
    _right.set(title="with no walking away")
    _right.legend()
    for _axes in (_left, _right):
        _axes.axvline(arm.samples, color="grey", linestyle=":")
        _axes.set(xscale="log", xlabel="samples t", ylabel="posterior mean μ")
    boundary_figure
    return boundary_figure, tip


@app.cell(hide_code=True)
def _(mo):
    mo.md(r"""
    ## Exercises

    1. At $\mu = 0$, what is one last replication worth? Work it out for the sliders' values.
    2. After how many samples does one never simulate, whatever the mean?
    3. Why does the dashed free boundary lie above the exact one?
    """)
    return


@app.cell
def _(arm, best, mo, np, stats, theory, tip):
    _step = 1 / np.sqrt(arm.samples * (arm.samples + 1))
    _peak = np.exp(-arm.rate) * stats.norm.pdf(0)
    answers = {
        "one step": _peak * _step - arm.cost,
        "one step, solver": theory.solve_single(arm, 0.0, 1).value,
        "last t": tip,
        "gap": float(theory.diffusion_boundary(arm)) - theory.solve_single(arm, None).implement_above,
    }
    texts = {
        "Answer 1": f"E[max(0, sZ)] = s/√(2π), with s = {_step:.4f}. So it is worth Δs/√(2π) − c = "
        f"**{answers['one step']:.5f}**. The solver, allowed one replication or none, gives "
        f"{answers['one step, solver']:.5f}. With no limit the value is {best.value:.5f}.",
        "Answer 2": "A replication is worth most at μ = 0, and less with every sample. Once it fails to pay there, it "
        f"never pays again. Solving Δ/√(2π·t(t+1)) = c gives **t = {answers['last t']:.1f}**: the tip of the region.",
        "Answer 3": "A continuous observer can stop the instant the mean touches the boundary. One who must buy whole "
        "replications overshoots, so going on is worth less and she stops sooner. "
        f"At t = {arm.samples:g} the gap is **{answers['gap']:.3f}**, which is {answers['gap'] / _step:.2f} times s.",
    }
    mo.accordion(texts)
    return answers, texts


if __name__ == "__main__":
    app.run()
