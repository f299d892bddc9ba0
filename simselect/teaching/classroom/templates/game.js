// The game. Every state is in `data.rounds` (see states.py), so all that is kept is the name and the moves.
// Action 0 walks away, 1 to k simulate, and k + 1 to 2k implement.
const STORE = `simselect-${data.format}-${game.fingerprint}-${game.seed}-${game.rounds}`;
const isCoin = story.designs[0].payoff !== null;
const simulates = (action) => action >= 1 && action <= k;
const designOf = (action) => story.designs[(action - 1) % k];
const actionName = (action) =>
  action === 0 ? "walk away" : `${simulates(action) ? "simulate" : "implement"}${k > 1 ? ` ${designOf(action).name}` : ""}`;

// ---- Progress: `moves` has a list for each round begun, and `finished` is set once the last has been left.

function newProgress(tag = Math.floor(Math.random() * 65536)) {
  return { name: "", tag, moves: [], finished: false };
}

/** The browser's store or, where a browser allows none, the page's address. */
function load() {
  for (const read of [() => localStorage.getItem(STORE), () => decodeURIComponent(location.hash.split(`#${STORE}=`)[1])]) {
    try {
      const stored = JSON.parse(read());
      stored.moves.forEach((moves, round) => follow(round, moves));
      return stored;
    } catch {
      continue; // nothing is stored here, or it is not this game's
    }
  }
  return newProgress();
}

function save() {
  try {
    localStorage.setItem(STORE, JSON.stringify(progress));
  } catch {
    location.replace(`#${STORE}=${encodeURIComponent(JSON.stringify(progress))}`);
  }
}

/** Where these moves lead in a round. `choice` is the action that ended it, if one has. */
function follow(round, moves) {
  const { truth, beliefs, states } = data.rounds[round];
  const counts = Array(k).fill(0), steps = [];
  let spent = 0, choice = null;
  for (const action of moves) {
    const [, best, losses, costs] = states[counts];
    steps.push({ action, best, loss: losses[action], counts: [...counts] });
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
    days: sum(replications.map((count, i) => count * story.designs[i].days)),
    earned: discount * payoff - spent,
    loss: sum(steps.map((step) => step.loss)),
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

// ---- The code, in the format that codes.py describes.

function crc32(bytes) {
  let crc = ~0;
  for (const byte of bytes) {
    crc ^= byte;
    for (let bit = 0; bit < 8; bit++) crc = (crc >>> 1) ^ (crc & 1 ? 0xedb88320 : 0);
  }
  return ~crc >>> 0;
}

function makeCode() {
  const fixed = (value, size) => Array.from({ length: size }, (_, at) => (value >>> (8 * (size - 1 - at))) & 255);
  const varint = (value) => (value < 128 ? [value] : [128 + (value % 128), ...varint(Math.floor(value / 128))]);
  const text = (words) => ((bytes) => [bytes.length, ...bytes])(new TextEncoder().encode(words));
  const tokens = progress.moves.flatMap((moves) => {
    const runs = [];
    moves.slice(0, -1).forEach((action, at) => (action === moves[at - 1] ? (runs[runs.length - 1] += 16) : runs.push(16 + action)));
    return [...runs, moves[moves.length - 1]];
  });
  const body = [
    ...text(progress.name), ...fixed(progress.tag, 2), ...fixed(game.fingerprint, 2), ...text(game.id),
    ...[game.seed, ...tokens].flatMap(varint),
  ];
  const checked = [...fixed(body.length + 4, 2), ...body];
  const bits = [...checked, ...fixed(crc32(checked), 4)].map((byte) => byte.toString(2).padStart(8, "0")).join("");
  const letters = bits.match(/.{1,5}/g).map((five) => "ABCDEFGHIJKLMNOPQRSTUVWXYZ234567"[parseInt(five.padEnd(5, "0"), 2)]);
  return `SIMSEL${data.codeFormat}-${letters.join("")}`;
}

// ---- The story.

function storyParagraphs() {
  const [first] = story.designs, noun = isCoin ? "coin" : "design";
  const terms = ({ cost, days, delay }) =>
    `${cost ? `costs ${money(cost)}` : "is free"} and takes ${duration(days)}` +
    (delay ? `, and that delay loses ${percent(delay)} of whatever you earn afterwards` : "");
  const alike = story.designs.every((design) => terms(design) === terms(first));
  const [, , mean, low, , , high] = data.rounds[0].beliefs[0][0];
  const payoffs = [...new Set(story.designs.map((design) => money(design.payoff)))];
  const paragraphs = [
    `In each of ${game.rounds} rounds you are offered ${k === 1 ? `a new ${noun}` : `${k} new ${noun}s`}. ` +
      `Implement ${k === 1 ? "it" : "one"}, and you earn its true value` +
      (isCoin ? `: its chance of heads, times ${payoffs.join(" or ")}. ` : ". ") +
      (story.fallback === null ? "You cannot walk away." : `Walk away, and you get ${money(story.fallback)}.`),
    "You do not know the true value. " +
      (k === 1 ? `At first your estimate is ${money(mean)}, and you are 90% sure that it lies between ${money(low, true)} and ${money(high, true)}. ` : "") +
      `You may simulate first: each replication ${isCoin ? "is one toss" : "shows the true value with some noise"}, and sharpens your estimate.`,
    ...(alike ? [`A replication ${terms(first)}.`] : story.designs.map((design) => `A replication of ${design.name} ${terms(design)}.`)),
    (story.batches ? "As you learn more, one move runs a growing batch of replications. " : "") +
      (story.deadline && story.deadline <= data.limit
        ? `After ${plural(story.deadline, "replication")}, the best choice at hand is taken for you.`
        : `You may simulate up to ${data.limit} times a round.`) +
      " When is it time to stop?",
  ];
  return paragraphs.map((words) => element("p", {}, words));
}

// ---- A round.

function drawBeliefs(now) {
  const rows = now.paths.flat(), ended = now.choice !== null;
  const most = Math.max(story.batches ? 50 : 10, ...rows.map(([count]) => count * 1.25));
  // The scale follows the last few beliefs, so that a narrow one can still be seen.
  const recent = now.paths.flatMap((path) => path.slice(-10));
  const levels = story.fallback === null ? [] : [story.fallback];
  const span = [...recent.flatMap((row) => row.slice(2)), ...levels, ...(ended ? now.truth : [])];
  const height = Math.max(170, Math.min(380, innerHeight - 350 - 62 * (k - 1)));
  const chart = new Chart(byId("beliefs"), height, replicationAxis(most), moneyAxis(span, "true value"), "Your beliefs so far");
  for (const level of levels) {
    chart.line([[0, level], [most, level]], { stroke: "#1d2733", "stroke-dasharray": "5 4" });
    chart.text("walk away", chart.right, chart.y(level) - 5, "end", { class: "label" });
  }
  now.paths.forEach((path, i) => {
    const colour = DESIGN_COLOURS[i], [count, , mean, low, lower, upper, high] = path[path.length - 1];
    chart.band(path.map((row) => [row[0], row[3], row[6]]), { fill: colour, "fill-opacity": 0.13 });
    chart.line(path.map((row) => [row[0], row[2]]), { stroke: colour, "stroke-width": 2.5 });
    const dotted = { stroke: k > 1 ? colour : "#d55e00", "stroke-width": 3, "stroke-dasharray": "1 6", "stroke-linecap": "round" };
    if (ended) chart.line([[0, now.truth[i]], [most, now.truth[i]]], dotted);
    const x = chart.x(count) + (i - (k - 1) / 2) * Math.min(11, 16 / (k - 1 || 1)); // side by side, at equal counts
    for (const [from, to, width] of [[low, high, 2.5], [lower, upper, 8]]) {
      chart.inside.append(shape("line", { x1: x, x2: x, y1: chart.y(from), y2: chart.y(to), stroke: colour, "stroke-width": width }));
    }
    chart.inside.append(shape("circle", { cx: x, cy: chart.y(mean), r: 5, fill: "#fff", stroke: colour, "stroke-width": 2.5 }));
  });
  const names = story.designs.map(({ name }, i) => ({ label: name, colour: DESIGN_COLOURS[i] }));
  const key = legend(k > 1 ? names : []);
  key.append(element("span", { class: "faint" }, ended ? "The dotted line is the true value." : "The bars hold 50% and 90% of your belief."));
  byId("beliefs-key").replaceChildren(key);
}

function news(now) {
  if (now.choice !== null) {
    const did = now.choice === 0 ? "walked away" : `implemented ${designOf(now.choice).name}`;
    const truths = now.truth.map((value, i) => `${story.designs[i].name} was truly worth ${money(value)}`);
    return `${now.atDeadline ? "Time is up, so you" : "You"} ${did}. ${capital(truths.join("; "))}. ` +
      `After costs and delay, you earned ${money(now.earned)}.`;
  }
  if (!now.steps.length) return `A new round, and ${k === 1 ? "a new unknown value" : "new unknown values"}. Simulate, or decide now.`;
  const i = now.steps[now.steps.length - 1].action - 1;
  const [[before], [after, result, mean]] = now.paths[i].slice(-2), whose = k > 1 ? ` of ${story.designs[i].name}` : "";
  const shown = after - before > 1 ? `${plural(after - before, "replication")}${whose} averaged ${money(result)}`
    : `Replication ${after}${whose} gave ${isCoin ? (result ? "heads" : "tails") : money(result)}`;
  return `${shown}. Your estimate is now ${money(mean)}.${sum(now.counts) === data.limit ? " You must now decide." : ""}`;
}

const keyFor = (action) => (action === 0 ? "W" : k === 1 ? "SI"[action - 1] : simulates(action) ? `${action}` : "ABCDE"[action - k - 1]);
const ACTIONS = [...story.designs.flatMap((_, i) => [1 + i, 1 + k + i]), ...(story.fallback === null ? [] : [0])];

function makeButtons() {
  for (const action of ACTIONS) {
    const isWide = k === 1 ? simulates(action) || story.fallback === null : action === 0;
    const button = element(
      "button",
      { id: `action-${action}`, class: `${simulates(action) ? "main" : ""} ${isWide ? "wide" : ""}`, "aria-keyshortcuts": keyFor(action) },
      capital(actionName(action)), element("kbd", { "aria-hidden": "true" }, keyFor(action)), element("small"),
    );
    if (k > 1 && action) button.style.setProperty("--blue", DESIGN_COLOURS[(action - 1) % k]);
    // The second click of a double click on "Next round" is no move.
    button.onclick = (event) => (event.detail < 2 || current().steps.length) && move(action);
    byId("moves").append(button);
  }
}

function buttonDetail(now, action) {
  if (action === 0) return `get ${money(story.fallback)}`;
  const i = (action - 1) % k, beliefs = data.rounds[progress.moves.length - 1].beliefs[i];
  const [count, , mean] = beliefs[now.counts[i]], batch = (beliefs[now.counts[i] + 1] ?? [count + 1])[0] - count;
  if (!simulates(action)) return `estimate ${money(mean)}`;
  const { cost, days } = story.designs[i];
  return `${cost ? money(batch * cost) : "free"}, ${duration(batch * days)}`;
}

function showRound() {
  const now = current(), ended = now.choice !== null, round = progress.moves.length;
  byId("round").textContent = `Round ${round} of ${game.rounds}`;
  byId("total").textContent = `So far: ${money(sum(played().filter((each) => each.choice !== null).map((each) => each.earned)), true)}`;
  const paid = sum(now.paths.map((path, i) => path[path.length - 1][0] * story.designs[i].cost));
  showTiles(byId("meters"), [["time", "Time", duration(now.days)], ["spent", "Spent", money(paid)], ["delay", "Lost to delay", percent(1 - now.discount)]]);
  drawBeliefs(now);
  byId("news").textContent = news(now);
  byId("moves").hidden = ended;
  byId("next").hidden = !ended;
  byId("next").textContent = round < game.rounds ? "Next round" : "See how you did";
  for (const action of ACTIONS) {
    byId(`action-${action}`).disabled = ended || (simulates(action) && sum(now.counts) >= data.limit);
    byId(`action-${action}`).lastChild.textContent = buttonDetail(now, action);
  }
}

// ---- The review.

/** Green if a round had no mistake, and otherwise as the debrief colours it. */
function verdictOf({ steps }) {
  const costly = steps.filter((step) => step.loss > 0);
  if (costly.some(({ action, best }) => !simulates(action) && simulates(best))) return VERDICTS.stopped_early;
  if (costly.some(({ action, best }) => simulates(action) && !simulates(best))) return VERDICTS.went_on;
  return costly.length ? VERDICTS.wrong : VERDICTS.optimal;
}

function drawPathsOverRegion(rounds) {
  const paths = rounds.map((round) => round.paths[0].map(([count, , mean]) => [count, mean]));
  const most = Math.max(10, ...paths.map((path) => 1.15 * path[path.length - 1][0]));
  const chart = regionChart(byId("paths"), 360, most, paths.flat().map(([, mean]) => mean), "Your paths over the optimal region");
  paths.forEach((path, round) => chart.line(path, { class: "path", stroke: verdictOf(rounds[round]).colour, "stroke-width": 1.8 }));
  const labelled = new Set();
  paths.forEach((path, round) => {
    const [count, mean] = path[path.length - 1];
    chart.mark(verdictOf(rounds[round]), count, mean, 0.38);
    if (!labelled.has(`${count} ${mean}`)) chart.text(`${round + 1}`, chart.x(count) + 9, chart.y(mean) - 5, "start", { class: "label" });
    labelled.add(`${count} ${mean}`);
  });
  byId("paths-key").replaceChildren(legend([REGION, ...Object.values(VERDICTS)]));
}

/** With no region to draw, a row for each round: a cell for each move, shaded where it was best to simulate. */
function drawMovesInRows(rounds) {
  const most = Math.max(5, ...rounds.map((round) => round.steps.length));
  const across = { place: (move) => (move - 0.5) / most, ticks: evenTicks(1, most, Math.min(most - 1, 10)), text: String, title: "move" };
  const up = { place: (round) => 1 - (round - 0.5) / game.rounds, ticks: rounds.map((_, at) => at + 1), text: String, title: "round" };
  const chart = new Chart(byId("paths"), 65 + 28 * game.rounds, across, up, "Your moves over the optimal region");
  const size = Math.min(0.4, (chart.x(2) - chart.x(1)) / 40);
  rounds.forEach(({ steps }, at) => steps.forEach((step, move) => {
    if (simulates(step.best)) chart.band([[move + 0.5, at + 0.6, at + 1.4], [move + 1.5, at + 0.6, at + 1.4]], { class: "region", fill: REGION.colour });
    chart.mark(verdictOf({ steps: [step] }), move + 1, at + 1, size);
  }));
  byId("paths-key").replaceChildren(legend([REGION, ...Object.values(VERDICTS)]));
}

function costsOf(round, at) {
  const rows = []; // moves in a row that were alike, and cost nothing, share a line
  round.steps.forEach(({ action, best, loss }, move) => {
    const last = rows[rows.length - 1];
    if (last && !loss && !last.loss && last.action === action) last.to = move + 1;
    else rows.push({ action, best, loss, from: move + 1, to: move + 1 });
  });
  const cells = rows.map(({ action, best, loss, from, to }) =>
    [from === to ? `${from}` : `${from}–${to}`, actionName(action), loss ? actionName(best) : "✓", money(loss)]);
  const mistake = verdictOf(round);
  const summary = element("summary", {}, element("b", {}, `Round ${at + 1}: `), mistake.label, round.loss ? `; your moves cost ${money(round.loss)}` : "");
  return element("details", {}, summary, table(["Move", "You chose to", "Best was to", "Cost"], cells, [1, 2]));
}

function showReview() {
  const rounds = played(), average = (each, key) => sum(each.map((round) => round[key])) / game.rounds;
  byId("done").textContent = `Well played, ${progress.name}`;
  byId("tag").textContent = `Player ${progress.tag.toString(16).toUpperCase().padStart(4, "0")}`;
  byId("code").value = makeCode();
  showTiles(byId("scores"), [
    ["loss", "Your moves cost you", money(average(rounds, "loss"))],
    ["earned", "You earned", money(average(rounds, "earned"))],
    ["optimal", "Optimal play earned", money(average(rounds.map((_, round) => followOptimal(round)), "earned"))],
  ]);
  (data.region ? drawPathsOverRegion : drawMovesInRows)(rounds);
  byId("costs").replaceChildren(...rounds.map(costsOf));
  const dearest = rounds.reduce((worst, round, at) => (round.loss > rounds[worst].loss ? at : worst), 0);
  byId("costs").children[dearest].open = true;
}

// ---- Events.

function show() {
  const screen = !progress.moves.length ? "welcome" : progress.finished ? "review" : "play";
  for (const id of ["welcome", "play", "review"]) byId(id).hidden = id !== screen;
  if (screen === "play") showRound();
  if (screen === "review") showReview();
}

function update(focus) {
  save();
  show();
  if (focus) byId(focus).focus({ preventScroll: true });
}

function move(action) {
  progress.moves[progress.moves.length - 1].push(action);
  update(current().choice === null ? null : "next");
}

byId("start").onsubmit = (event) => {
  event.preventDefault();
  Object.assign(progress, { name: byId("name").value.trim(), moves: [[]] });
  update("action-1");
  scrollTo(0, 0);
};

byId("next").onclick = () => {
  progress.finished = progress.moves.length === game.rounds;
  if (!progress.finished) progress.moves.push([]);
  update(progress.finished ? "done" : "action-1");
  scrollTo(0, 0);
};

byId("copy").onclick = async () => {
  byId("code").select();
  const copied = await (navigator.clipboard?.writeText(byId("code").value) ?? Promise.reject()).then(() => true, () => document.execCommand("copy"));
  byId("copy").textContent = copied ? "Copied" : "Select the code, and copy it";
};

byId("again").onclick = () => {
  if (!confirm("This forgets your game and its code. Have you sent the code?")) return;
  progress = newProgress(progress.tag);
  byId("name").value = "";
  byId("copy").textContent = "Copy the code";
  update("name");
};

addEventListener("keydown", (event) => {
  if (byId("play").hidden || event.ctrlKey || event.metaKey || event.altKey) return;
  const action = ACTIONS.find((each) => keyFor(each) === event.key.toUpperCase());
  // A key that is held down may go on simulating, but must not run on into the next round.
  if (event.repeat && event.key === "Enter") event.preventDefault();
  if (action !== undefined && (simulates(action) || !event.repeat)) byId(`action-${action}`).click();
});

addEventListener("storage", () => { // the game has gone on in another tab
  progress = load();
  show();
});

let progress = load();
byId("story").append(...storyParagraphs());
byId("rules").append(...storyParagraphs());
makeButtons();
drawToFit(show);
