// A student's progress. Every state is in `data.rounds` (see states.py), so all that is kept is the name and the moves.
// Action 0 walks away, 1 to k simulate, and k + 1 to 2k implement.
const STORE = `simselect-${data.format}-${game.fingerprint}-${game.seed}-${game.rounds}`;
const isCoin = story.designs[0].payoff !== null;
const simulates = (action) => action >= 1 && action <= k;
const designOf = (action) => story.designs[(action - 1) % k];
const actionName = (action) =>
  action === 0 ? "walk away" : `${simulates(action) ? "simulate" : "implement"}${k > 1 ? ` ${designOf(action).name}` : ""}`;

// `moves` has a list for each round begun, and `finished` is set once the last has been left.
// `others` has the games that were put aside in this browser, to let someone else play.
const noProgress = (others = []) => ({ name: "", tag: 0, moves: [], finished: false, others });

function load() {
  const stored = recall(STORE, ({ moves }) => moves.forEach((each, round) => follow(round, each)));
  return { ...noProgress(), ...stored };
}

const save = () => remember(STORE, progress);
const sameName = (name) => name.normalize("NFKC").toLowerCase().split(/\s+/).join(" ").trim();

/** Each student has a tag of their own, and keeps it for a second try, by which the debrief knows one. */
function begin(name) {
  let tag = progress.others.find((other) => sameName(other.name) === sameName(name))?.tag;
  while (tag === undefined) {
    const drawn = Math.floor(Math.random() * 65536);
    if (progress.others.every((other) => other.tag !== drawn)) tag = drawn;
  }
  Object.assign(progress, { name, tag, moves: [[]] });
}

function putAside() {
  const { others, ...own } = progress;
  progress = noProgress([...others, own]);
}

function takeUp(at) {
  progress = { ...progress.others[at], others: progress.others.filter((_, other) => other !== at) };
}

/** An amount for each of `KINDS`, from flat pairs of a kind's number and an amount. */
function byKind(pairs = []) {
  const losses = KINDS.map(() => 0);
  for (let at = 0; at < pairs.length; at += 2) losses[pairs[at]] = pairs[at + 1];
  return losses;
}

/** Where these moves lead in a round. `choice` is the action that ended it, if one has. */
function follow(round, moves) {
  const { truth, beliefs, states } = data.rounds[round];
  const counts = Array(k).fill(0), steps = [];
  let spent = 0, choice = null;
  for (const action of moves) {
    const [, best, losses, costs] = states[counts];
    steps.push({ action, best, losses: byKind(losses[action]) });
    if (simulates(action)) {
      spent += costs[action - 1];
      counts[action - 1] += 1;
    } else choice = action;
  }
  const [discount, best, losses] = states[counts];
  if (!losses) choice = best; // the deadline
  const paths = counts.map((count, i) => beliefs[i].slice(0, count + 1));
  const replications = paths.map((path) => path[path.length - 1][0]);
  const payoff = choice === null ? 0 : choice === 0 ? story.fallback : truth[choice - k - 1];
  return {
    counts, steps, paths, choice, best, discount, spent, truth,
    atDeadline: !losses,
    replications: sum(replications),
    delay: -Math.expm1(sum(replications.map((count, i) => count * Math.log1p(-story.designs[i].delay)))) || 0,
    days: sum(replications.map((count, i) => count * story.designs[i].days)),
    earned: discount * payoff - spent,
    losses: KINDS.map((_, kind) => sum(steps.map((step) => step.losses[kind]))),
  };
}

function followOptimal(round) {
  const moves = [];
  for (let now = follow(round, moves); ; now = follow(round, moves)) {
    if (now.choice !== null) return now;
    moves.push(now.best);
  }
}

const played = () => progress.moves.map((moves, round) => follow(round, moves));
const current = () => follow(progress.moves.length - 1, progress.moves[progress.moves.length - 1]);
