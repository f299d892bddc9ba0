// What both pages use: their data, money and time in words, elements, and charts. Text is only ever set as text.
const data = JSON.parse(document.getElementById("data").textContent);
const { story, game } = data;
const k = story.designs.length;
const byId = (id) => document.getElementById(id);
const sum = (values) => values.reduce((total, value) => total + value, 0);
const extreme = (pick, values) => values.reduce((one, other) => pick(one, other)); // too many to spread
const plural = (count, noun) => `${count.toLocaleString("en")} ${noun}${count === 1 ? "" : "s"}`;
const capital = (text) => text[0].toUpperCase() + text.slice(1);
// Each has a contrast of 4.5 or more with white.
const DESIGN_COLOURS = ["#0072b2", "#b34700", "#007a58", "#a8477e", "#7d6300"];
const KINDS = data.kinds.map(([kind]) => kind);
const MARKS = {
  stopped_early: { colour: "#d55e00", shape: "left" },
  went_on: { colour: "#7b3fa0", shape: "right" },
  wrong_alternative: { colour: "#7d6300", shape: "diamond" },
  wrong_choice: { colour: "#1d2733", shape: "square" },
};
// A round is marked by its dearest kind of mistake. With one design there is no wrong one to simulate.
const VERDICTS = {
  optimal: { label: "no mistake", colour: "#009e73", shape: "circle" },
  ...Object.fromEntries(
    data.kinds.filter(([kind]) => k > 1 || kind !== "wrong_alternative").map(([kind, label]) => [kind, { label, ...MARKS[kind] }]),
  ),
};
const KINDS_EXPLAINED = `${k > 1 ? "A wrong alternative is simulating one when another was better to simulate. " : ""}` +
  "A wrong choice is ending with a choice that looked worse than another.";

/** An amount of the problem's money: whole units when large, cents when small, and three digits below 1. */
function money(value, short = false) {
  const size = Math.abs(value * story.dollars);
  const cents = size < 100 && !Number.isInteger(size) ? 2 : 0;
  const digits = size < 1 ? { maximumSignificantDigits: 3 } : { minimumFractionDigits: cents, maximumFractionDigits: cents };
  const style = short ? { notation: "compact", maximumSignificantDigits: 4 } : digits;
  const gap = /\p{L}\.?$/u.test(story.currency) ? "\u00a0" : "";
  return `${value < 0 ? "−" : ""}${story.currency}${gap}${size.toLocaleString("en", style)}`;
}

/** In the largest unit that fits. No time at all is told in the unit of one replication. */
function duration(days) {
  const units = [["day", 1, 1], ["hour", 24, 2], ["minute", 1440, 1], ["second", 86400, 0]];
  const [unit, inADay] = units.find(([, each, least]) => (days || story.designs[0].days) * each >= least - 1e-9);
  const size = days * inADay, shown = Number(size < 10 ? size.toPrecision(3) : size.toFixed(1));
  return `${shown.toLocaleString("en", { maximumSignificantDigits: 15 })} ${unit}${shown === 1 ? "" : "s"}`;
}

/** To two digits, and more where those would round a part up to the whole. */
const percent = (share) => `${(100 * share).toLocaleString("en", { maximumSignificantDigits: share > 0.99 ? 5 : 2 })}%`;

/** Keep a value in the browser's store or, where a browser allows none, in the page's address. */
function remember(key, value) {
  try {
    localStorage.setItem(key, JSON.stringify(value));
  } catch {
    // With the whole address: in a frame, a bare "#" may stand for the page around it.
    const address = `${location.href.split("#")[0]}#${key}=${encodeURIComponent(JSON.stringify(value))}`;
    try {
      history.replaceState(null, "", address);
    } catch {
      location.replace(address); // some browsers limit how often a page may do the other
    }
  }
}

/** What `remember` kept, or null. `check` throws if a value is of no use. */
function recall(key, check = () => {}) {
  for (const read of [() => localStorage.getItem(key) ?? "", () => decodeURIComponent(location.hash.split(`#${key}=`)[1])]) {
    try {
      const stored = JSON.parse(read());
      check(stored);
      return stored;
    } catch {
      continue;
    }
  }
  return null;
}

function filled(node, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.append(...children);
  return node;
}
const element = (tag, attributes = {}, ...children) => filled(document.createElement(tag), attributes, children);
const shape = (tag, attributes = {}, ...children) =>
  filled(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

/** Figures in boxes. Each is [id, label, text]. */
function showTiles(node, tiles) {
  const tile = ([id, label, text]) => element("div", {}, element("dt", {}, label), element("dd", { id }, text));
  node.replaceChildren(...tiles.map(tile));
}

/** A table whose columns at the places `textColumns` hold words. The others hold figures. */
function table(headings, rows, textColumns) {
  const row = (tag) => (cells) =>
    element("tr", {}, ...cells.map((cell, at) => element(tag, textColumns.includes(at) ? { class: "text" } : {}, cell)));
  return element("table", {}, element("thead", {}, row("th")(headings)), element("tbody", {}, ...rows.map(row("td"))));
}

function marker({ shape: kind, colour }, x, y, size) {
  const corners = {
    left: [[-1.3, 0], [1, -1.15], [1, 1.15]],
    right: [[1.3, 0], [-1, -1.15], [-1, 1.15]],
    square: [[-0.85, -0.85], [0.85, -0.85], [0.85, 0.85], [-0.85, 0.85]],
    diamond: [[0, -1.3], [1.3, 0], [0, 1.3], [-1.3, 0]],
    bar: [[-0.3, -1.7], [0.3, -1.7], [0.3, 1.7], [-0.3, 1.7]],
  }[kind];
  const paint = { class: "marker", fill: colour, "fill-opacity": 0.85, stroke: "#fff" };
  if (!corners) return shape("circle", { cx: x, cy: y, r: size, ...paint });
  return shape("polygon", { points: corners.map(([dx, dy]) => `${x + dx * size},${y + dy * size}`).join(" "), ...paint });
}

function legend(entries) {
  const swatch = (entry) => shape("svg", { viewBox: "-8 -8 16 16", "aria-hidden": "true" }, marker(entry, 0, 0, 6));
  return element("p", { class: "key" }, ...entries.map((entry) => element("span", {}, swatch(entry), entry.label)));
}

/** About `count` round numbers from `low` to `high`. */
function evenTicks(low, high, count) {
  const rough = (high - low) / count, power = 10 ** Math.floor(Math.log10(rough));
  const step = power * [1, 2, 5, 10].find((factor) => factor * power >= rough);
  const first = Math.ceil(low / step);
  return Array.from({ length: Math.floor(high / step) - first + 1 }, (_, at) => (first + at) * step);
}

/** An axis of replications, which gives the first few the most room: they move a belief the most. */
function replicationAxis(most) {
  const stretch = (count) => (story.batches ? Math.log(count + 3) : Math.sqrt(count + 1));
  const place = (count) => (stretch(count) - stretch(0)) / (stretch(most) - stretch(0));
  const round = [0, ...Array.from({ length: 30 }, (_, at) => [1, 2, 5][at % 3] * 10 ** Math.floor(at / 3))];
  const text = (count) => count.toLocaleString("en", { notation: "compact" });
  return { place, ticks: round.filter((count) => count <= most), text, title: "replications" };
}

function moneyAxis(values, title) {
  const low = Math.min(...values), high = Math.max(...values), margin = 0.06 * (high - low || 1);
  const place = (value) => (value - low + margin) / (high - low + 2 * margin);
  return { place, ticks: evenTicks(low - margin, high + margin, 7), text: (value) => money(value, true), title };
}

/** A chart as wide as `parent`, with its axes drawn. An axis places a value between 0 and 1. */
class Chart {
  constructor(parent, height, across, up, description) {
    const em = (this.em = parseFloat(getComputedStyle(parent).fontSize)), width = Math.max(parent.clientWidth, 200);
    const left = (0.6 + 0.5 * Math.max(...up.ticks.map((tick) => up.text(tick).length))) * em;
    const right = width - 0.9 * em, top = 1.5 * em, bottom = height - 2.5 * em;
    const inner = left + 0.7 * em;
    Object.assign(this, { left, right, top, bottom });
    this.x = (value) => inner + across.place(value) * (right - inner);
    this.y = (value) => bottom - up.place(value) * (bottom - top);
    this.svg = shape("svg", { width, height, role: "img", "aria-label": description });
    // An inner picture clips whatever lies outside the axes.
    const box = [left, top, width - left, bottom - top];
    this.inside = shape("svg", { x: box[0], y: box[1], width: box[2], height: box[3], viewBox: box.join(" ") });
    for (const tick of up.ticks) {
      this.svg.append(shape("line", { class: "grid", x1: left, x2: right, y1: this.y(tick), y2: this.y(tick) }));
      this.text(up.text(tick), left - 0.3 * em, this.y(tick) + 0.28 * em, "end");
    }
    let taken = -Infinity;
    for (const tick of across.ticks) {
      const half = 0.26 * em * (across.text(tick).length + 1);
      if (this.x(tick) - half < taken) continue;
      this.text(across.text(tick), this.x(tick), bottom + 1.05 * em, "middle");
      taken = this.x(tick) + half;
    }
    this.text(across.title, (left + right) / 2, height - 0.3 * em, "middle");
    this.text(up.title, 0, 0.85 * em, "start");
    this.svg.append(this.inside);
    parent.replaceChildren(this.svg);
  }

  text(words, x, y, anchor, style = {}) {
    return this.svg.appendChild(shape("text", { x, y, "text-anchor": anchor, ...style }, words));
  }

  points(pairs) {
    return pairs.map(([x, y]) => `${this.x(x).toFixed(1)},${this.y(y).toFixed(1)}`).join(" ");
  }

  line(pairs, style) {
    this.inside.append(shape("polyline", { points: this.points(pairs), fill: "none", "stroke-linejoin": "round", ...style }));
  }

  /** The area between two curves, from rows of [x, low, high]. */
  band(rows, style) {
    const edge = [...rows.map(([x, low]) => [x, low]), ...rows.map(([x, , high]) => [x, high]).reverse()];
    this.inside.append(shape("polygon", { points: this.points(edge), ...style }));
  }

  mark(kind, x, y, size) {
    this.svg.append(marker(kind, this.x(x), this.y(y), size * this.em));
  }
}

const REGION = { label: "best to simulate", colour: "#b5d6ee", shape: "square" };

/**
 * A chart of the posterior mean by replications, over the region in which it is optimal to simulate.
 * The upper boundary is always in view, and the lower one unless it lies far off. Each label has room outside the region.
 */
function regionChart(parent, height, most, means, description) {
  const across = replicationAxis(most), beyond = data.region.findIndex(([count]) => count >= most);
  const rows = data.region.slice(0, beyond < 0 ? undefined : beyond + 1);
  const shown = [...means, ...(story.fallback === null ? [] : [story.fallback]), ...rows.map(([, , high]) => high)];
  const top = extreme(Math.max, shown);
  let bottom = extreme(Math.min, shown);

  // The lower label stands in the right half, so that is where it must clear the boundary.
  const firstUnder = Math.max(0, rows.findLastIndex(([count]) => across.place(count) < 0.4));
  const lows = rows.map(([, low]) => low ?? -Infinity), isNear = (low) => low >= bottom - 4 * (top - bottom);
  const underLabel = Math.min(...lows.slice(firstUnder), story.fallback ?? -Infinity), walks = isNear(underLabel);
  if (walks) bottom = Math.min(bottom, underLabel, ...lows.filter(isNear));
  const room = (0.9 * parseFloat(getComputedStyle(parent).fontSize) / (height - 100)) * (top - bottom || Math.abs(top) || 1);
  const chart = new Chart(parent, height, across, moneyAxis([top + room, bottom - room], "estimate"), description);
  const floor = bottom - (top - bottom) - 9 * room;
  chart.band(rows.map(([count, low, high]) => [count, Math.max(low ?? floor, floor), high]),
    { class: "region", fill: "#b5d6ee", "fill-opacity": 0.55, stroke: "#0072b2" });
  chart.text("best to implement", chart.right, chart.top + chart.em, "end", { class: "label side" });
  if (walks) chart.text("best to walk away", chart.right, chart.bottom - 0.4 * chart.em, "end", { class: "label side" });
  return chart;
}

/** Draw now, and again when the width changes. A phone's height changes as it scrolls. */
function drawToFit(draw) {
  let width = innerWidth;
  addEventListener("resize", () => {
    if (width !== innerWidth) draw();
    width = innerWidth;
  });
  draw();
}
