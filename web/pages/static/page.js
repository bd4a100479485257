// Keeps a page current by fetching it again and swapping its parts, and sends a clinician's orders.

const PARTS = ["service", "summary", "cohorts", "fleet", "alerts", "trends", "episodes", "indicators", "quality", "history", "changes"];
const TYPING_PAUSE_MS = 150;
const PATIENCE_MS = 20000;
const CHECK_MS = 1000;
const AFTER_ORDER_MS = [1500, 4000, 10000];

const notice = document.getElementById("offline");
let shownAt = new Date();
let newestRequest = 0;
let timer;
let isLeaving = false;

// Nothing private stays on the screen while the server is asked for whatever takes this page's place.
function leave() {
  if (isLeaving) return;
  isLeaving = true;
  document.title = "gaitstream";
  document.body.replaceChildren();
  location.reload();
}

async function checkSignIn() {
  try {
    const response = await fetch("/signed-in", { signal: AbortSignal.timeout(PATIENCE_MS) });
    if ([401, 403].includes(response.status)) return leave();
    if (!response.ok) return;
    const { token, trouble } = await response.json();
    if (token !== document.body.dataset.token) return leave();
    const service = document.getElementById("service");
    if (trouble !== service.dataset.trouble && !document.hidden) {
      service.dataset.trouble = trouble;
      refresh();
    }
  } catch {
    // The next refresh says that the server does not answer.
  }
}

async function keepChecking() {
  await checkSignIn();
  setTimeout(keepChecking, CHECK_MS);
}

export async function refresh() {
  const request = ++newestRequest;
  try {
    const response = await fetch(location.href, { signal: AbortSignal.timeout(PATIENCE_MS) });
    if ([401, 403, 404].includes(response.status)) return leave();
    if (!response.ok) throw new Error(response.statusText);
    const page = new DOMParser().parseFromString(await response.text(), "text/html");
    if (request !== newestRequest) return;
    for (const id of PARTS) swap(document.getElementById(id), page.getElementById(id));
    document.dispatchEvent(new CustomEvent("refreshed", { detail: page }));
    shownAt = new Date();
    notice.hidden = true;
  } catch {
    notice.textContent = `The server does not answer. What you see is from ${shownAt.toLocaleString()}.`;
    notice.hidden = false;
  }
  schedule();
}

function swap(old, fresh) {
  if (!old || !fresh || old === document.activeElement || old.querySelector("[type=date]:focus")) return;
  for (const open of old.querySelectorAll("details[open]")) fresh.querySelector(`#${open.id}`)?.setAttribute("open", "");
  // A note that is being written or sent moves over with its form.
  const focused = document.activeElement;
  for (const form of old.querySelectorAll("form.order")) {
    const twin = [...fresh.querySelectorAll("form.order")].find((other) => other.getAttribute("action") === form.getAttribute("action"));
    if (form.elements.note.value || form.querySelector("output").textContent || form.contains(focused)) twin?.replaceWith(form);
  }
  if (old.isEqualNode(fresh)) return;
  old.replaceWith(fresh);
  focused?.focus({ preventScroll: true });
}

function schedule() {
  clearTimeout(timer);
  const seconds = document.getElementById("summary")?.dataset.refreshS;
  // Each refresh is a logged read, so a tab that nobody looks at makes none.
  if (seconds) timer = setTimeout(() => document.hidden || refresh(), 1000 * seconds);
}

// Only the server's own refusal means that an order was not saved. After any other failure it may be on its way.
async function send(form) {
  const body = JSON.stringify(Object.fromEntries(new FormData(form)));
  try {
    const response = await fetch(form.action, { method: "POST", headers: { "Content-Type": "application/json" }, body });
    if (response.ok) return ["muted", "Sent. It will show here shortly."];
    const problem = await response.json();
    if (problem.error && !problem.may_arrive) return ["error", `Not saved. ${problem.error}`];
  } catch {
    // No answer, or a proxy's.
  }
  return ["caution", "Not confirmed yet. It may still be saved once the service is back, and will then show on this page."];
}

async function order(form) {
  const [button, output] = [form.querySelector("button"), form.querySelector("output")];
  button.disabled = true;
  [output.className, output.textContent] = ["muted", "Sending…"];
  [output.className, output.textContent] = await send(form);
  if (output.className === "muted") form.elements.note.value = "";
  button.disabled = false;
  for (const delay of AFTER_ORDER_MS) setTimeout(refresh, delay);
}

document.addEventListener("submit", (event) => {
  const form = event.target;
  if (!form.matches(".order")) return;
  event.preventDefault();
  if (!form.dataset.confirm || confirm(form.dataset.confirm)) order(form);
});

document.querySelector("form[role=search]")?.addEventListener("input", ({ currentTarget: form }) => {
  history.replaceState(null, "", `?${new URLSearchParams([...new FormData(form)].filter(([, value]) => value))}`);
  clearTimeout(timer);
  timer = setTimeout(refresh, TYPING_PAUSE_MS);
});

document.addEventListener("visibilitychange", () => document.hidden || !document.getElementById("summary") || refresh());

// A browser slows the timers of hidden tabs, so a page that loads after signing in or out tells the others.
const windows = new BroadcastChannel("sign-in");
windows.postMessage("changed?");
if ("token" in document.body.dataset) {
  windows.onmessage = checkSignIn;
  addEventListener("pageshow", (event) => event.persisted && leave());
  setTimeout(keepChecking, CHECK_MS);
}
// Without it the server chooses the tab by the most urgent alert, which an order may end.
const setting = document.getElementById("summary")?.dataset.setting;
if (setting) {
  const pinned = new URL(location.href);
  pinned.searchParams.set("setting", setting);
  history.replaceState(null, "", pinned);
}
schedule();
