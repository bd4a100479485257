// The live panel: a subject's strides and mode as they are published.

import { refresh } from "./page.js";

const FRESH_MS = 30000; // A result older than this is not what the person is doing now.
const HOLD_MS = 300000; // How long sitting or standing is believed without news.
const RETRY_MS = 5000;
const N_AVERAGED = 10;
const LEAST_SPAN_S = 0.2;

const panel = document.querySelector(".live");
const { url, setting, zone } = panel.dataset;
const capacity = Number(panel.dataset.capacity);
const modes = JSON.parse(panel.dataset.modes);
const clock = new Intl.DateTimeFormat("en-GB", { dateStyle: "medium", timeStyle: "medium", timeZone: zone });
let strides = JSON.parse(panel.dataset.strides);
let intent = null;
let nNew = 0;
let source = null;
let isDrawDue = false;
let refreshTimer;

function show(name, text) {
  const field = panel.querySelector(`[data-show=${name}]`);
  field.textContent = text;
  return field;
}

function median(values) {
  const known = values.filter((value) => value !== null).sort((a, b) => a - b);
  return known.length ? (known[(known.length - 1) >> 1] + known[known.length >> 1]) / 2 : null;
}

function mark(tag, attributes, text = "") {
  const element = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  element.textContent = text;
  return element;
}

function plot() {
  const times = strides.map((stride) => stride.duration_s);
  const margin = Math.max(0, LEAST_SPAN_S - Math.max(...times) + Math.min(...times)) / 2;
  const low = Math.floor(10 * (Math.min(...times) - margin)) / 10;
  const high = Math.ceil(10 * (Math.max(...times) + margin)) / 10;
  const top = (value) => `${(100 * (high - value)) / (high - low)}%`;
  const grid = [low, (low + high) / 2, high].flatMap((value) => [
    mark("line", { class: "grid", x2: "100%", y1: top(value), y2: top(value) }),
    mark("text", { class: "y", x: -7, y: top(value) }, value.toFixed(2)),
  ]);
  const dots = strides.map((stride, n) => {
    const cx = `${(100 * (capacity - strides.length + n + 1)) / capacity}%`;
    return mark("circle", { class: stride.side, cx, cy: top(stride.duration_s), r: n === strides.length - 1 ? 4 : 2.2 });
  });
  panel.querySelector("svg").replaceChildren(...grid, ...dots);
}

function draw() {
  isDrawDue = false;
  const last = strides.at(-1);
  const age = (time) => Math.abs(Date.now() - new Date(time));
  const isWalking = Boolean(last) && age(last.end) < FRESH_MS;
  const isAtRest = ["stand", "sit", "still"].includes(intent?.mode) && age(intent.time) < HOLD_MS
    && !(last && new Date(last.start) > new Date(intent.time));
  panel.classList.toggle("stale", !isWalking || isAtRest);
  if (isAtRest) show("mode", modes[intent.mode]);
  else if (isWalking) show("mode", last.frozen ? "Freezing of gait" : modes[last.mode] ?? "Walking");
  else if (last) show("mode", "No strides just now");
  if (!last) {
    if (!isAtRest) show("mode", "No strides yet");
    for (const [name, text] of [["when", ""], ["speed", "–"], ["cadence", "–"]]) show(name, text);
    return panel.querySelector("svg").replaceChildren();
  }
  const recent = strides.slice(-N_AVERAGED);
  show("when", `Last stride ${clock.format(new Date(last.end))}`);
  show("speed", median(recent.map((stride) => stride.speed_mps))?.toFixed(2) ?? "–");
  show("cadence", (120 / median(recent.map((stride) => stride.duration_s))).toFixed(0));
  show("count", nNew);
  plot();
}

// An upload of hours brings thousands of strides a second.
function drawSoon() {
  if (!isDrawDue) requestAnimationFrame(draw);
  isDrawDue = true;
}

function on(table, take) {
  source.addEventListener(table, ({ data }) => {
    const record = JSON.parse(data);
    if (record.setting !== setting) return;
    take(record);
    drawSoon();
  });
}

// A browser allows a server only six connections, so a hidden tab gives its own up.
function connect() {
  source?.close();
  if (document.hidden) return;
  source = new EventSource(url);
  source.onopen = () => (show("state", "Live").className = "sending");
  source.onerror = () => {
    show("state", "No live connection. Trying again…").className = "error";
    source.close();
    setTimeout(connect, RETRY_MS);
  };
  on("strides", (stride) => {
    if (strides.some(({ id }) => id === stride.id)) return;
    strides = [...strides.slice(1 - capacity), stride];
    nNew += 1;
  });
  on("intents", (record) => (intent = record));
  for (const table of ["alerts", "revisions"]) source.addEventListener(table, refreshSoon);
}

// A recomputation brings many rows at once.
function refreshSoon() {
  clearTimeout(refreshTimer);
  refreshTimer = setTimeout(refresh, 500);
}

// Strides that were computed again are on no stream.
document.addEventListener("refreshed", ({ detail: page }) => {
  const fresh = page.querySelector(".live")?.dataset;
  if (!fresh || fresh.generation === panel.dataset.generation) return;
  panel.dataset.generation = fresh.generation;
  strides = JSON.parse(fresh.strides);
  drawSoon();
});

document.addEventListener("visibilitychange", connect);
setInterval(drawSoon, RETRY_MS);
draw();
connect();
