{% include "progress.js" %}

{% include "code.js" %}

{% include "review.js" %}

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
      (story.fallback === null ? "You cannot walk away." : `Walk away, and you get ${money(story.fallback)}${story.putsOff ? ": the cost of putting the choice off, by simulating for ever" : ""}.`),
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
  const height = Math.max(170, Math.min(380, innerHeight - 372 - 62 * (k - 1)));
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
    button.onclick = deliberate(() => move(action));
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
  byId("player").textContent = progress.name;
  byId("total").textContent = `So far: ${money(sum(played().filter((each) => each.choice !== null).map((each) => each.earned)), true)}`;
  const paid = sum(now.paths.map((path, i) => path[path.length - 1][0] * story.designs[i].cost));
  showTiles(byId("meters"), [["time", "Time", duration(now.days)], ["spent", "Spent", money(paid)], ["delay", "Lost to delay", percent(now.delay)]]);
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

// ---- Events.

function showWelcome() {
  const button = ({ name, moves, finished }, at) => {
    const node = element("button", {}, element("bdi", {}, name), element("small", {}, finished ? "finished" : `in round ${moves.length}`));
    node.onclick = deliberate(() => {
      takeUp(at);
      update();
    });
    return node;
  };
  byId("others").replaceChildren(...progress.others.map(button));
  byId("earlier").hidden = !progress.others.length;
}

const screenNow = () => (!progress.moves.length ? "welcome" : progress.finished ? "review" : "play");

function show() {
  for (const id of ["welcome", "play", "review"]) byId(id).hidden = id !== screenNow();
  ({ welcome: showWelcome, play: showRound, review: showReview })[screenNow()]();
}

/** After a change of screen or of round. The focus goes to the heading, where a second Enter does nothing. */
function update() {
  save();
  show();
  byId({ welcome: "title", play: "round", review: "done" }[screenNow()]).focus({ preventScroll: true });
  byId("copy").textContent = "Copy the code";
  scrollTo(0, 0);
}

function move(action) {
  if (byId(`action-${action}`).disabled) return;
  progress.moves[progress.moves.length - 1].push(action);
  save();
  show();
  if (current().choice !== null) byId("next").focus({ preventScroll: true });
}

function start() {
  const name = byId("name").value.trim();
  byId("no-name").hidden = Boolean(name);
  if (!name) return byId("name").focus();
  begin(name);
  byId("name").value = "";
  update();
}

function nextRound() {
  progress.finished = progress.moves.length === game.rounds;
  if (!progress.finished) progress.moves.push([]);
  update();
}

// When a press brings other buttons, the second half of a double tap would land on one of them.
// So for a moment the page takes nothing more from what pressed it: the pointer, or the keyboard.
const SETTLING_MS = 900;
let settling = null, settlingTimer;

function settle(device) {
  clearTimeout(settlingTimer);
  settling = device;
  document.body.classList.toggle("settling", device === "pointer");
  if (device) settlingTimer = setTimeout(() => settle(null), SETTLING_MS);
}

function deliberate(act) {
  const stage = () => `${screenNow()} ${progress.moves.length} ${byId("next").hidden}`;
  return (event) => {
    const device = !event.isTrusted ? null : event.detail ? "pointer" : "keyboard", before = stage();
    if (device && device === settling) return;
    act();
    if (stage() !== before) settle(device);
  };
}

// Someone who is still tapping on "Simulate" when time runs out has not read the result.
addEventListener("pointerdown", () => settling === "pointer" && screenNow() === "play" && current().atDeadline && settle("pointer"));

// No form and no dialog: a course site's frame may allow neither.
byId("begin").onclick = deliberate(start);
byId("name").onkeydown = (event) => {
  if (event.key !== "Enter" || event.isComposing) return;
  event.preventDefault();
  start();
};
byId("next").onclick = deliberate(nextRound);
byId("again").onclick = byId("not-me").onclick = deliberate(() => {
  putAside();
  update();
});

byId("copy").onclick = async () => {
  byId("code").select();
  const copied = document.execCommand("copy") || (await navigator.clipboard?.writeText(byId("code").value).then(() => true, () => false));
  byId("copy").textContent = copied ? "Copied" : "Select the code, and copy it";
};

addEventListener("keydown", (event) => {
  if (screenNow() !== "play" || event.ctrlKey || event.metaKey || event.altKey) return;
  if (event.key === "Enter") {
    // A key that is held down may go on simulating, but must not run on into the next round.
    if (event.repeat) event.preventDefault();
    else if (!byId("next").hidden && !event.target.closest("button, summary")) nextRound();
  }
  const action = ACTIONS.find((each) => keyFor(each) === event.key?.toUpperCase());
  if (action !== undefined && (simulates(action) || !event.repeat)) {
    settle(null); // another key is no second half of a double press
    move(action);
  }
});

addEventListener("storage", () => { // the game has gone on in another tab
  progress = load();
  show();
});

/** A frame that may store nothing keeps the game in its own address, which is lost when the page around it reloads. */
function outlastsReload() {
  try {
    return window === top || Boolean(localStorage);
  } catch {
    return false;
  }
}

let progress = load();
byId("opening").append(...story.opening.map((words) => element("p", { dir: "auto" }, words)));
byId("story").append(...storyParagraphs());
byId("rules").append(...story.opening.map((words) => element("p", { dir: "auto" }, words)), ...storyParagraphs());
byId("reloading").textContent = outlastsReload() ? "A reload loses nothing." : "Do not reload this page: the site lets the game store nothing.";
makeButtons();
drawToFit(show);
