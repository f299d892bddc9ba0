"""The terms that a report uses, so that the page stands alone."""

from simselect.benchmark.leaderboard import Board

LOSSES = {
    "stopped_early": "It stopped where simulating was better.",
    "went_on": "It simulated where stopping was better.",
    "wrong_alternative": "It simulated one design where another was better to simulate.",
    "wrong_choice": "It stopped with something other than the best choice at hand.",
    "growth_loss": "The task simulates in growing batches, which costs even the best policy this much.",
    "truncation_loss": "Its episode reached the step limit, and earned nothing.",
    "forfeit_loss": "A language model's replies could not be read, so a move was made for it.",
}
POLICIES = {
    "stop-now": "Takes the best choice at hand, with no simulation.",
    "random": "Takes any action, each with the same probability.",
    "one-stage": "Simulates every design equally, for the best number of times that can be fixed in advance.",
    "boundary": "Chick and Gans's analytical stopping boundary, for one design.",
    "hierarchical": "Chick and Gans's index policy: each design has its own stopping rule; the top index is next.",
    "hierarchical-fallback": "The hierarchical policy, where each design's rule knows what walking away pays.",
    "ll-eoc1": "Chick and Gans's procedure LL. It stops by the largest expected loss to a single rival.",
    "ll-eock": "Chick and Gans's procedure LL. It stops by the sum of the expected losses to all rivals.",
    "kg": "The knowledge gradient: simulates the design whose next replication would gain most if it were the last.",
    "kg-star": "The knowledge gradient, looking ahead by the best batch of one design.",
    "ocba": "Optimal computing budget allocation, with LL's stopping rule.",
    "top-two": "Top-two Thompson sampling, with LL's stopping rule.",
    "esp": "Simulates the design that is furthest inside its own continuation region.",
    "blinkered": "Solves each design alone against the best of the rest, and simulates the one that gains most.",
    "blinkered-tuned": "The blinkered policy, tuned to stop later.",
    "lookahead": "For coins: plans three tosses ahead, takes the first step, and plans again.",
    "optimal": "The solution of the Bellman equation.",
    "pairwise": "SimSelect's own tuned rule. It sets each design's contest with the leader against the price of a run.",
    "pretrained": "A network that ships with SimSelect. It was given the model, and trained for millions of steps.",
    "ppo": "Stable-Baselines3's PPO, tuned on other tasks.",
    "a2c": "Stable-Baselines3's A2C, tuned on other tasks.",
    "dqn": "Stable-Baselines3's DQN, tuned on other tasks.",
    "recurrent": "PPO with a small LSTM. It is not tuned.",
    "equivariant": "PPO with a network that treats the designs alike, features of the model, and regret as reward.",
}


def policies_on(boards: list[Board]) -> dict[str, str]:
    """What each built-in policy or agent on these boards is."""
    names = {row["name"].removeprefix("shipped ") for board in boards for row in board.rows if not row["own"]}
    return {name: words for name, words in POLICIES.items() if name in names}
