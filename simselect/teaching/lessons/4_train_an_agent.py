import marimo

app = marimo.App(width="medium")


@app.cell
def _():
    import marimo as mo
    import numpy as np

    import simselect
    import simselect_baselines as theory
    from simselect.plotting import new_figure
    from simselect.scoring.evaluation import LOSS_LABELS
    from simselect_agents import train
    from simselect_agents.exporting import export
    from simselect_env import State, Task

    return LOSS_LABELS, State, Task, export, mo, new_figure, np, simselect, theory, train


@app.cell(hide_code=True)
def _(mo):
    mo.md(r"""
    # 4. Train an agent, and hold it against the optimum

    In most RL tasks nobody knows how good the best policy is. `Normal1` has an exact optimum and an exact stopping region, so
    you can see both how much an agent loses and where. Each change below trains a new agent, which takes some seconds.
    """)
    return


@app.cell
def _(mo):
    kind = mo.ui.dropdown(["equivariant", "ppo", "a2c", "dqn"], value="equivariant", label="agent")
    steps = mo.ui.slider(100_000, 1_000_000, 100_000, value=200_000, label="steps", show_value=True, debounce=True)
    seed = mo.ui.slider(0, 9, value=0, label="seed", show_value=True, debounce=True)
    mo.hstack([kind, steps, seed], wrap=True)
    return kind, seed, steps


@app.cell
def _(Task, export, kind, seed, simselect, steps, train):
    task, curve = Task.load("Normal1"), []

    def _watch(done, model):
        if done >= (len(curve) + 1) * steps.value / 8:
            curve.append((done, simselect.evaluate(task, export(model, {}), 1000, max_steps=200).npv))

    agent = train(task, kind.value, steps=steps.value, seed=seed.value, watch=_watch)
    return agent, curve, task


@app.cell
def _(State, agent, curve, new_figure, np, simselect, task, theory):
    _figure, (_left, _right) = new_figure(9, 3.5, 2)
    _left.plot(*np.transpose(curve), "o-", label="agent")
    _left.axhline(simselect.solve(task).exact, color="black", label="optimum")
    _left.set(xlabel="training steps", ylabel="NPV")
    _left.locator_params(axis="x", nbins=4)
    _left.legend()

    _counts, _means = np.arange(40), np.linspace(-2.8, 2.8, 141)
    _simulates = [agent(State.at(task, _means[:, None], np.array([_count]))) == 1 for _count in _counts]
    _right.pcolormesh(_counts, _means, np.transpose(_simulates), cmap="Blues", vmin=0, vmax=2.5)
    _right.plot(_counts, np.transpose(theory.continuation_region(task.arms[0]).bounds(_counts)), "k")
    _right.set(xlabel="replications", ylabel="posterior mean", title="shaded: the agent simulates; lines: optimal")
    _figure
    return


@app.cell(hide_code=True)
def _(mo):
    mo.md(r"""
    ## Where it loses

    The optimal value of every action is known here, so each decision has a price: what it gives up against the best one. These
    prices add up to the agent's distance from the optimum, and each is of one kind.
    """)
    return


@app.cell
def _(LOSS_LABELS, agent, new_figure, simselect, task):
    scored = simselect.evaluate(task, agent, 5000)
    _figure, _axes = new_figure(7, 2.2)
    _bars = _axes.barh([LOSS_LABELS[_kind] for _kind in scored.loss], list(scored.loss.values()))
    _axes.bar_label(_bars, fmt="%.2g", padding=3)
    _axes.invert_yaxis()
    _axes.margins(x=0.15)
    _axes.locator_params(axis="x", nbins=5)
    _axes.set(xlabel="NPV lost in an episode")
    _figure
    return (scored,)


@app.cell(hide_code=True)
def _(mo):
    mo.md(r"""
    ## Exercises

    1. How far is the agent from the optimum? Could you tell from the rewards of 5000 episodes?
    2. Take the optimal region between the lines, and make it a fifth narrower, and then half as wide. What share of the
       optimum do you expect each rule to lose? What does that say about judging an agent by its NPV alone?
    3. Stable-Baselines3's default is `gamma=0.99`. Which problem would the agent then be solving?
    """)
    return


@app.cell
def _(np, simselect, task, theory):
    def _narrowed(width):
        def rule(state):
            low, high = theory.continuation_region(task.arms[0]).bounds(state.replications[:, 0])
            return np.where((width * low < state.mean[:, 0]) & (state.mean[:, 0] < width * high), 1, state.stop())

        return rule

    share_lost = {
        _width: 1 - simselect.evaluate(task, _narrowed(_width), 5000).npv / simselect.solve(task).exact
        for _width in (0.8, 0.5)
    }
    return (share_lost,)


@app.cell
def _(agent, mo, np, scored, share_lost, simselect, task, theory):
    _rewards = simselect.evaluate(task, agent, 5000, estimator="plain")
    _gap = simselect.solve(task).exact - scored.npv
    _twice = theory.solve_single(task.arms[0]._replace(rate=0.01 - np.log(0.99)))
    answers = {
        "gap": _gap,
        "paired error": scored.npv_se,
        "loss": scored.loss,
        "implement above, discounted twice": _twice.implement_above,
    }
    _tells = "**Yes**, a gap this large shows" if _gap > 2 * _rewards.npv_se else "**No**, the gap is lost"
    texts = {
        "Answer 1": f"The prices of its decisions add up to **{_gap:.5f} ± {scored.npv_se:.5f}**. Its rewards alone "
        f"would leave an error of {_rewards.npv_se:.5f}, from the luck of the true means. "
        f"{_tells} in that noise.",
        "Answer 2": f"A fifth narrower loses **{share_lost[0.8]:.1%}**, and half as wide **{share_lost[0.5]:.1%}**. At the "
        "boundary, stopping and going on are worth the same, so a small miss costs next to nothing, and the loss "
        "grows faster than the miss. An agent's NPV can be close to the optimum while its region is plainly wrong.",
        "Answer 3": "Rewards are already discounted, so it would discount twice: δ ≈ 0.02. It would implement above "
        f"**{_twice.implement_above:.3f}** at the prior, and not above {simselect.solve(task).implement_above:.3f}.",
    }
    mo.accordion(texts)
    return answers, texts


if __name__ == "__main__":
    app.run()
