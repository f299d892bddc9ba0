// A student's last screen.

/** The kinds of mistake in a round or a move, each with its cost, the dearest first. */
function mistakesOf({ losses }) {
  const costly = KINDS.map((kind, at) => ({ kind, cost: losses[at] })).filter(({ cost }) => cost > 0);
  return costly.sort((one, other) => other.cost - one.cost);
}

const verdictOf = (played) => VERDICTS[mistakesOf(played)[0]?.kind ?? "optimal"];

/** Number each point, in the nearest free spot. A line leads to a number that had to stand further off. */
function numberPoints(chart, points) {
  const around = ([x, y], half) => ({ x: x - half, y: y - half, width: 2 * half, height: 2 * half });
  const taken = [...[...chart.svg.querySelectorAll(".side")].map((label) => label.getBBox()), ...points.map((point) => around(point, 5))];
  const meet = (a, b) => a.x < b.x + b.width && b.x < a.x + a.width && a.y < b.y + b.height && b.y < a.y + a.height;
  const isInside = (box) => box.x > chart.left && box.x + box.width < chart.right + 12 && box.y > chart.top && box.y + box.height < chart.bottom;
  const leaders = chart.inside.appendChild(shape("g", { stroke: "#8795a3" }));
  points.forEach(([x, y], at) => {
    const label = chart.text(`${at + 1}`, 0, 0, "middle", { class: "label number" }), own = label.getBBox();
    for (let attempt = 0; attempt < 1200; attempt++) {
      const far = 16 + 6 * Math.floor(attempt / 16), turn = (attempt % 2 ? 1 : -1) * Math.ceil((attempt % 16) / 2) * (Math.PI / 8);
      const [toX, toY] = [x + far * Math.cos(turn), y + far * Math.sin(turn)];
      const box = { x: toX - own.width / 2 - 2, y: toY - own.height / 2, width: own.width + 4, height: own.height };
      if (!isInside(box) || taken.some((other) => meet(box, other))) continue;
      taken.push(box);
      filled(label, { x: toX, y: box.y - own.y }, []);
      if (far > 16) leaders.append(shape("line", { x1: x, y1: y, x2: toX, y2: toY }));
      break;
    }
  });
}

function drawPathsOverRegion(rounds) {
  const paths = rounds.map((round) => round.paths[0].map(([count, , mean]) => [count, mean]));
  const most = Math.max(10, ...paths.map((path) => 1.15 * path[path.length - 1][0]));
  const chart = regionChart(byId("paths"), 360, most, paths.flat().map(([, mean]) => mean), "Your paths over the optimal region");
  paths.forEach((path, round) => chart.line(path, { class: "path", stroke: verdictOf(rounds[round]).colour, "stroke-width": 1.8 }));
  const ends = paths.map((path) => path[path.length - 1]);
  ends.forEach(([count, mean], round) => chart.mark(verdictOf(rounds[round]), count, mean, 0.38));
  numberPoints(chart, ends.map(([count, mean]) => [chart.x(count), chart.y(mean)]));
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
    chart.mark(verdictOf(step), move + 1, at + 1, size);
  }));
  byId("paths-key").replaceChildren(legend([REGION, ...Object.values(VERDICTS)]));
}

function costsOf(round, at) {
  const rows = []; // moves in a row that were alike, and cost nothing, share a line
  round.steps.forEach(({ action, best, losses }, move) => {
    const last = rows[rows.length - 1], loss = sum(losses);
    if (last && !loss && !last.loss && last.action === action) last.to = move + 1;
    else rows.push({ action, best, loss, from: move + 1, to: move + 1 });
  });
  const cells = rows.map(({ action, best, loss, from, to }) =>
    [from === to ? `${from}` : `${from}–${to}`, actionName(action), loss ? actionName(best) : "✓", money(loss)]);
  const mistakes = mistakesOf(round).map(({ kind, cost }) => `${VERDICTS[kind].label}, ${money(cost)}`);
  const summary = element("summary", {}, element("b", {}, `Round ${at + 1}: `), mistakes.join("; ") || VERDICTS.optimal.label);
  const forced = sum(round.counts) === data.limit && !round.atDeadline ? ["You reached the game's limit, so stopping was no mistake."] : [];
  const notes = forced.map((words) => element("p", { class: "small faint" }, words));
  return element("details", {}, summary, table(["Move", "You chose to", "Best was to", "Cost"], cells, [1, 2]), ...notes);
}

function showReview() {
  const rounds = played(), average = (each, figure) => money(sum(each.map(figure)) / game.rounds);
  byId("done").textContent = `Thank you for playing, ${progress.name}`;
  byId("tag").textContent = `Player ${progress.tag.toString(16).toUpperCase().padStart(4, "0")}`;
  byId("code").value = makeCode();
  const earned = ["earned", "You earned, in an average round", average(rounds, (round) => round.earned)];
  if (!data.review) return showTiles(byId("scores"), [earned]);
  showTiles(byId("scores"), [
    ["loss", "Your moves cost you", average(rounds, (round) => sum(round.losses))],
    ["earned", "You earned", earned[2]],
    ["optimal", "Optimal play earned", average(rounds, (_, round) => followOptimal(round).earned)],
  ]);
  (data.region ? drawPathsOverRegion : drawMovesInRows)(rounds);
  byId("kinds-explained").textContent = KINDS_EXPLAINED;
  byId("costs").replaceChildren(...rounds.map(costsOf));
  const dearest = rounds.reduce((worst, round, at) => (sum(round.losses) > sum(rounds[worst].losses) ? at : worst), 0);
  byId("costs").children[dearest].open = true;
}
