import marimo

app = marimo.App(width="medium")


@app.cell
def _():
    import marimo as mo
    import numpy as np

    import simselect_baselines as theory
    from simselect.plotting import new_figure
    from simselect_env import Problem

    return Problem, mo, new_figure, np, theory


@app.cell(hide_code=True)
def _(mo):
    mo.md(r"""
    # 2. Is the simulator worth building?

    A redesign may be worth millions, or may lose them. A simulator would take $u$ years and $g$ dollars to build. Its runs take
    20 minutes, with noise of sd 10 million dollars, and money is discounted at 10% a year. With $V$ the value of simulating
    optimally, build it if

    $$e^{-0.1u}\,V - g > \max(0, \mu_0).$$
    """)
    return


@app.cell
def _(mo):
    prior_mean = mo.ui.slider(-10, 10, 0.5, value=4, label="prior mean, $M", show_value=True)
    prior_sd = mo.ui.slider(1, 10, 0.5, value=5, label="prior sd, $M", show_value=True)
    build_cost = mo.ui.slider(0, 1000, 50, value=250, label="cost to build, $K", show_value=True)
    months = mo.ui.slider(0, 12, value=3, label="months to build", show_value=True)
    mo.hstack([prior_mean, prior_sd, build_cost, months], wrap=True)
    return build_cost, months, prior_mean, prior_sd


@app.cell
def _(Problem, build_cost, months, prior_sd, theory):
    def redesign(mean, count=1):
        design = {"count": count, "prior_mean": mean, "prior_sd": 1e6 * prior_sd.value, "sigma": 1e7}
        return Problem(annual_rate=0.1, minutes_per_replication=20, alternatives=[design])

    def decide(problem, lower, upper):
        delay = months.value / 12 * 365 * 72  # in replications
        return theory.development_decision(problem, lower, upper, 1e3 * build_cost.value, delay)

    return decide, redesign


@app.cell
def _(decide, new_figure, np, prior_mean, redesign, theory):
    def _decision(mean):
        _value = theory.diffusion_value(redesign(mean).arms[0])
        return decide(redesign(mean), _value, _value)

    here = _decision(1e6 * prior_mean.value)
    _means = np.linspace(-15, 15, 121)
    _gains = np.array([_decision(1e6 * _mean).gain_lower for _mean in _means]) / 1e6
    _figure, _axes = new_figure(7, 3.5)
    _axes.plot(_means, _gains)
    _axes.fill_between(_means, 0, _gains, where=_gains > 0, alpha=0.25, interpolate=True)
    _axes.axhline(0, color="grey", linewidth=1)
    _axes.plot(prior_mean.value, here.gain_lower / 1e6, "ko")
    _axes.set(xlabel="prior mean, $M", ylabel="gain from building, $M", title=f"Verdict: {here.verdict}")
    _figure
    return (here,)


@app.cell(hide_code=True)
def _(mo):
    mo.md(r"""
    Information is worth most where you are torn. Far to the left you reject without it, and far to the right you implement.

    ## Exercises

    1. What is the most that you should pay for the simulator, at the sliders' values?
    2. Why is the curve flat on the far left, but falling on the far right?
    3. With three such designs the optimal value is not known. Can bounds still decide?
    """)
    return


@app.cell
def _(build_cost, decide, here, mo, prior_mean, redesign, theory):
    _three = redesign(1e6 * prior_mean.value, count=3)
    _lower, _upper = theory.best_equal_stage(_three).value, theory.perfect_information(_three)
    _verdict = decide(_three, _lower, _upper)
    answers = {"most to pay": here.gain_lower + 1e3 * build_cost.value, "three designs": _verdict.verdict}
    mo.accordion(
        {
            "Answer 1": f"The gain falls dollar for dollar with the cost. It is {here.gain_lower:,.0f} now, so the break-even "
            f"cost is **{answers['most to pay']:,.0f}** dollars. If that is negative, the delay alone is too dear.",
            "Answer 2": "On the left you would reject either way, and lose just the cost. On the right you would implement "
            "either way, and the wait also costs interest on a mean that keeps growing.",
            "Answer 3": f"One stage of equal allocation earns {_lower:,.0f}, and perfect information {_upper:,.0f}. So building "
            f"gains between {_verdict.gain_lower:,.0f} and {_verdict.gain_upper:,.0f}: **{_verdict.verdict}**. "
            "The bounds fail to decide only when that range holds 0.",
        }
    )
    return (answers,)


if __name__ == "__main__":
    app.run()
