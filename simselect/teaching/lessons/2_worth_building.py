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
    optimally and $\mu_0$ the prior mean, build it if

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
        # Values are rounded to the dollar, so that a gain of less is no reason to build.
        return theory.development_decision(problem, round(lower), round(upper), 1e3 * build_cost.value, delay)

    return decide, redesign


@app.cell
def _(decide, new_figure, np, prior_mean, prior_sd, redesign, theory):
    def _decision(mean):
        _value = theory.diffusion_value(redesign(mean).arms[0])
        return decide(redesign(mean), _value, _value)

    here = _decision(1e6 * prior_mean.value)
    _means = np.linspace(-1, 1, 121) * max(12, 5 * prior_sd.value)
    _gains = np.array([_decision(1e6 * _mean).gain_lower for _mean in _means]) / 1e6
    figure, _axes = new_figure(7, 3.5)
    _axes.plot(_means, _gains)
    _axes.fill_between(_means, 0, _gains, where=_gains > 0, alpha=0.25, interpolate=True)
    _axes.axhline(0, color="grey", linewidth=1)
    _axes.plot(prior_mean.value, here.gain_lower / 1e6, "ko")
    _axes.set(xlabel="prior mean, $M", ylabel="gain from building, $M", title=f"Verdict: {here.verdict}")
    figure
    return figure, here


@app.cell(hide_code=True)
def _(mo, months):
    exercises = f"""
    Information is worth most where you are torn. Far to the left or to the right, it can hardly change your choice.

    ## Exercises

    1. What is the most that you should pay for the simulator, at the sliders' values?
    2. Why is the curve flat {"on the far left, but falling on the far right" if months.value else "at both far ends"}?
    3. With three such designs the optimal value is not known. Can bounds still decide?
    """
    mo.md(exercises)
    return (exercises,)


@app.cell
def _(build_cost, decide, here, mo, months, prior_mean, redesign, theory):
    _three = redesign(1e6 * prior_mean.value, count=3)
    _lower, _upper = theory.best_equal_stage(_three).value, theory.perfect_information(_three)
    _verdict = decide(_three, _lower, _upper)
    answers = {"most to pay": here.gain_lower + 1e3 * build_cost.value, "three designs": _verdict.verdict}
    if round(answers["most to pay"]) > 0:
        _most = f"so the break-even cost is **{answers['most to pay']:,.0f}** dollars."
    else:
        _most = "so **nothing**: even a free simulator gains less than a dollar."
    if months.value:
        _right = "and the wait also costs interest on a mean that keeps growing."
    else:
        _right = "and with no wait to pay interest on, again lose just the cost. Add a month, and that end falls."
    if _verdict.verdict == "undecided":
        _decided = "That range holds 0, so **no**."
    else:
        _decided = f"So **yes: {_verdict.verdict}**. Bounds fail to decide only when they lie on both sides of 0."
    texts = {
        "Answer 1": f"The gain falls dollar for dollar with the cost. It is {round(here.gain_lower):,} now, {_most}",
        "Answer 2": "On the left you would reject either way, and lose just the cost. On the right you would implement "
        f"either way, {_right}",
        "Answer 3": f"One stage of equal allocation earns {round(_lower):,}, and perfect information {round(_upper):,}. So "
        f"building gains between {round(_verdict.gain_lower):,} and {round(_verdict.gain_upper):,}. {_decided}",
    }
    mo.accordion(texts)
    return answers, texts


if __name__ == "__main__":
    app.run()
