import marimo

app = marimo.App(width="medium")


@app.cell
def _():
    import marimo as mo
    import numpy as np

    import simselect_baselines as theory
    from simselect import evaluate
    from simselect.plotting import new_figure
    from simselect.studies.counterexample import coins, no_index
    from simselect_env import Problem

    return Problem, coins, evaluate, mo, new_figure, no_index, np, theory


@app.cell(hide_code=True)
def _(mo):
    mo.md(r"""
    # 3. Why no index

    In an ordinary bandit, each arm gets an index from its own state alone, and playing the highest is optimal. Here each arm
    also has a choice inside it: simulate, or implement. The *hierarchical* policy settles that choice for each arm alone, and
    then plays the highest index. It is not optimal, because whether to keep testing one design depends on its rivals.

    ## Two coins, by hand
    """)
    return


@app.cell(hide_code=True)
def _(coins, mo):
    mo.md(coins.worked_example())
    return


@app.cell(hide_code=True)
def _(mo):
    mo.md(r"""
    ## Other coins

    Each coin has a Beta(a, a) prior, and a toss discounts the prize by a factor of Δ.

    The *blinkered* policy also solves each coin alone, but against the other's present mean, as if that were sure. It is the
    index that looks at the rivals. See how much of the loss it wins back.
    """)
    return


@app.cell
def _(mo):
    discount = mo.ui.slider(0.8, 0.98, 0.01, value=0.9, label="Δ", show_value=True)
    strength = mo.ui.slider(0.5, 4, 0.5, value=1, label="a", show_value=True)
    mo.hstack([discount, strength], justify="start", gap=3)
    return discount, strength


@app.cell
def _(Problem, np, strength):
    def pair(share):
        coin = {"count": 2, "alpha": strength.value, "beta": strength.value}
        return Problem(family="bernoulli", discount_rate=-np.log(share), alternatives=[coin])

    return (pair,)


@app.cell
def _(evaluate, np, pair, theory):
    shares = np.linspace(0.8, 0.98, 19)
    optima = [theory.solve_bernoulli(pair(_share)).lower for _share in shares]
    blinkered = [evaluate(pair(_share), "blinkered", episodes=2000).npv for _share in shares[::2]]
    return blinkered, optima, shares


@app.cell
def _(blinkered, discount, new_figure, optima, pair, shares):
    _figure, _axes = new_figure(7, 3.5)
    _axes.plot(shares, optima, label="optimal")
    _axes.plot(shares[::2], blinkered, "o", label="blinkered")
    _axes.plot(shares, [pair(_share).stop_now for _share in shares], "--", label="hierarchical: stop at once")
    _axes.axvline(discount.value, color="grey", linestyle=":")
    _axes.set(xlabel="Δ", ylabel="expected NPV")
    _axes.legend()
    _figure
    return


@app.cell(hide_code=True)
def _(coins, mo):
    mo.md("## Where blinkered falls short too\n\n" + coins.blinkered_example())
    return


@app.cell(hide_code=True)
def _(mo, no_index):
    mo.md(
        "## No other index would do\n\nThe hierarchical policy is one index policy. Could a cleverer index be optimal?\n\n"
        + no_index.proof()
    )
    return


@app.cell(hide_code=True)
def _(mo):
    mo.md(r"""
    ## Glazebrook's condition

    Glazebrook proved the hierarchical policy optimal under one condition: wherever an arm's own rule stops, no other rule gives
    the arm a higher index. An index is the lump sum $M$ for which you would give the arm up.

    ## Exercises

    1. Above which Δ does "toss one coin once, then take the better" beat stopping?
    2. Find the index of one coin under the rule "toss once, then stop". Does Glazebrook's condition hold?
    3. Alone, a coin is never worth tossing. What does the second coin change?
    4. In the uneven pair, allow a third toss. Does the blinkered policy still stop at once?
    """)
    return


@app.cell
def _(discount, mo, pair, strength, theory):
    _a, _discount = strength.value, discount.value
    _heads = (_a + 1) / (2 * _a + 1)
    answers = {"least share": 1 / (_heads + 0.5), "index": max(_discount * _heads / (2 - _discount), _discount / 2)}
    _found = theory.glazebrook_violation(pair(_discount).arms[0])
    if answers["index"] > 0.5 + 1e-12:
        _verdict = "That is above 1/2, the index of stopping at once. So **no, the condition fails** at the prior."
    elif _found:
        _tails = round(_found.state.samples - 2 * _a)
        _verdict = (
            "That is not above 1/2, so this rule does not refute the condition. But another does: "
            f"{f'after {_tails} tails' if _tails else 'at the prior'}, where stopping has the index {_found.state.mean:.4f}, "
            f'"toss {_found.replications} times, then stop" has {_found.index:.4f}. So **no, the condition fails**.'
        )
    else:
        _verdict = (
            "That is not above 1/2, so this rule does not refute the condition. Nor do the longer runs that a search "
            "tries, here and after a run of tails. So **yes, as far as that can tell**: it is not a proof."
        )
    texts = {
        "Answer 1": f"Heads lifts the mean to (a+1)/(2a+1) = {_heads:.4f}. Tails leaves you the other coin, at 1/2. "
        f"So it earns Δ({_heads:.4f} + 0.5)/2, which beats 1/2 when **Δ > {answers['least share']:.4f}**. "
        f"At Δ = {_discount:g} it {'does' if _discount > answers['least share'] + 1e-12 else 'does not'}.",
        "Answer 2": f"On heads you keep the coin, and on tails take M if that is better. "
        f"So M = Δ({_heads:.4f} + max(M, {1 - _heads:.4f}))/2, and **M = {answers['index']:.4f}**. {_verdict}",
        "Answer 3": "It gives you somewhere to go after bad news. Information has value only if it can change your "
        "choice, and a rule fixed for one coin alone cannot see that.",
        "Answer 4": "No. Three tails take the first coin to 1/5, which is below the other's 1/4, so tossing it alone "
        "now gains something. It stops too soon where no one design repays its tosses, and two together do.",
    }
    mo.accordion(texts)
    return answers, texts


if __name__ == "__main__":
    app.run()
