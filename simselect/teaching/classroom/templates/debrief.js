// The debrief. Every figure was worked out by debrief.py, and is only drawn here.
const { students, policies, rejected } = data;
const optimal = policies[0];
const average = (figure) => sum(students.map(figure)) / students.length;
const wholeClass = {
  name: "the class",
  about: "on average",
  loss: average((student) => student.loss),
  earned: average((student) => student.earned),
  replications: average((student) => student.replications),
};
const oneDecimal = (value) => value.toLocaleString("en", { minimumFractionDigits: 1, maximumFractionDigits: 1 });
const nameOf = ({ name, tag }) => (name === null || byId("hide").checked ? `Player ${tag}` : name);

/** The class's stops, with those that `keyOf` calls the same counted together. The commonest come first. */
function groupedStops(keyOf) {
  const groups = new Map();
  for (const student of students) {
    student.stops.forEach((stop, round) => {
      const key = `${keyOf(stop, round)} ${stop.replications} ${stop.verdict}`;
      if (!groups.has(key)) groups.set(key, { ...stop, round, count: 0 });
      groups.get(key).count += 1;
    });
  }
  return [...groups.values()].sort((one, other) => other.count - one.count);
}

function drawStops() {
  const em = parseFloat(getComputedStyle(document.body).fontSize), isNarrow = innerWidth < 600;
  const sizeIn = (groups, largest) => (group) => Math.max(isNarrow ? 0.22 : 0.3, largest * Math.sqrt(group.count / Math.max(groups[0].count, 4)));
  const byRound = groupedStops((_, round) => round);
  const most = 1.1 * extreme(Math.max, [4, ...[...byRound, ...optimal.stops].map((stop) => stop.replications)]);
  const best = { label: "where the optimal policy stopped", colour: "#0072b2", shape: "bar" };
  byId("stops-key").replaceChildren(legend([...(data.region ? [REGION] : []), ...Object.values(VERDICTS)]));

  if (data.region) {
    const groups = groupedStops((stop) => stop.mean), size = sizeIn(groups, isNarrow ? 0.55 : 0.8);
    const height = Math.max(320, Math.min(0.72 * innerHeight, 0.9 * innerWidth));
    const chart = regionChart(byId("boundary"), height, most, groups.map((group) => group.mean), "The class's stops against the optimal boundary");
    for (const group of groups) chart.mark(VERDICTS[group.verdict], group.replications, group.mean, size(group));
  }

  const rounds = optimal.stops.map((_, at) => at + 1), size = sizeIn(byRound, 0.6);
  const up = { place: (round) => 1 - (round - 0.5) / game.rounds, ticks: rounds, text: String, title: "round" };
  const chart = new Chart(byId("by-round"), (4 + 1.8 * game.rounds) * em, replicationAxis(most), up, "The class's stops in each round");
  optimal.stops.forEach((stop, at) => chart.mark(best, stop.replications, at + 1, 0.52));
  for (const group of byRound) {
    // Rounds of one length may differ in their dearest mistake. Their marks are set a little apart.
    const alike = byRound.filter((other) => other.round === group.round && other.replications === group.replications);
    const lift = (alike.indexOf(group) - (alike.length - 1) / 2) * Math.min(0.4, 0.8 / alike.length);
    chart.mark(VERDICTS[group.verdict], group.replications, group.round + 1 + lift, size(group));
  }
  byId("by-round").prepend(legend([best]));
}

function showKinds() {
  const kinds = KINDS.filter((kind) => kind in VERDICTS).map((kind) => ({ kind, cost: average((student) => student.losses[kind]) }));
  kinds.sort((one, other) => other.cost - one.cost);
  byId("kinds").append(...kinds.map(({ kind, cost }) => {
    const bar = element("i", { style: `width: ${(100 * cost) / (kinds[0].cost || 1)}%; background: ${VERDICTS[kind].colour}` });
    return element("div", { class: "bar", id: kind }, VERDICTS[kind].label, element("span", {}, bar), element("b", {}, money(cost)));
  }));
  byId("kinds-explained").textContent = KINDS_EXPLAINED;
}

/** Each student's place, where higher scores come first. Scores that differ only by rounding share a place. */
function placesBy(score) {
  const scores = students.map(score), tie = 1e-9 * Math.max(...scores.map(Math.abs));
  return new Map(students.map((student, at) => [student, 1 + scores.filter((other) => other > scores[at] + tie).length]));
}

function showRankings() {
  const decisions = placesBy((student) => -student.loss), earnings = placesBy((student) => student.earned);
  const ranking = (headings, places, figure, otherPlaces) => {
    const ranked = [...students].sort((one, other) => places.get(one) - places.get(other));
    const row = (student) => [`${places.get(student)}`, element("bdi", {}, nameOf(student)), money(student[figure]), `${otherPlaces.get(student)}`];
    return table(headings, ranked.map(row), [1]);
  };
  byId("by-decisions").replaceChildren(element("h3", {}, "By decisions"), ranking(["#", "Student", "Loss", "By earnings"], decisions, "loss", earnings));
  byId("by-luck").replaceChildren(element("h3", {}, "By earnings"), ranking(["#", "Student", "Earned", "By decisions"], earnings, "earned", decisions));
  byId("left-out").hidden = !rejected.length;
  byId("rejected").replaceChildren(...rejected.map(({ name, words, anonymous }) => {
    const whose = name && !byId("hide").checked ? [" from ", element("bdi", {}, name)] : [];
    return element("li", {}, "The code", ...whose, ` ${byId("hide").checked ? anonymous : words}.`);
  }));
}

function showPolicies() {
  const players = [...policies, wholeClass].sort((one, other) => one.loss - other.loss);
  const row = ({ name, about, loss, earned, replications }) =>
    [element("span", {}, element("b", {}, name), " ", element("span", { class: "faint small" }, about)), money(loss), money(earned), oneDecimal(replications)];
  const shown = table(["Policy", "Loss", "Earned", "Repli\u00adcations"], players.map(row), [0]);
  shown.tBodies[0].rows[players.indexOf(wholeClass)].className = "class";
  byId("policies").append(shown);
}

byId("about").textContent = `${plural(students.length, "student")} played ${game.rounds} rounds of ${game.id || "one problem"}, on the draws of seed ${game.seed}.` +
  (rejected.length ? ` ${plural(rejected.length, "other code")} could not count, as the foot of the page says.` : "");
showTiles(byId("headline"), [
  ["loss", "Mistakes cost, in a round", money(wholeClass.loss)],
  ["flawless", "Rounds with no mistake", percent(average((student) => student.stops.filter((stop) => stop.verdict === "optimal").length / game.rounds))],
  ["replications", `Replications (optimal: ${oneDecimal(optimal.replications)})`, oneDecimal(wholeClass.replications)],
]);
byId("hiding").hidden = students[0].name === null;
byId("hide").checked = recall("simselect-hide-names") === true;
byId("hide").onchange = () => {
  remember("simselect-hide-names", byId("hide").checked);
  showRankings();
};
showKinds();
showRankings();
showPolicies();
drawToFit(drawStops);
