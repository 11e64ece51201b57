// Starts the parts, and shows what the address names: #/jobs/ID, #/sweeps/ID+ID or #/help.

import { access, sleep } from "./api.js";
import { byId, el, fill } from "./dom.js";
import { startEditor } from "./editor.js";
import { showHelp } from "./help.js";
import { refreshHistory, showHistory, startHistory } from "./history.js";
import { showJob } from "./job.js";
import { startKeyDialog } from "./key.js";
import { showSweeps } from "./sweep.js";
import { notice } from "./widgets.js";

const POLL_MS = 2500;
const VIEWS = { jobs: showJob, sweeps: showSweeps };

let view = new AbortController();

function route() {
  view.abort();
  view = new AbortController();
  const [, kind, ids] = location.hash.match(/^#\/(jobs|sweeps)\/([\w+-]+)$/) ?? [];
  const detail = byId("detail");
  document.title = "qrep";
  if (kind) {
    VIEWS[kind](detail, ids.split("+"), { signal: view.signal, changed: refreshHistory });
    showHistory(kind);
  } else if (location.hash === "#/help") {
    showHelp(detail);
    refreshHistory();
  } else {
    fill(detail, byId("welcome").content.cloneNode(true));
    refreshHistory();
    return;
  }
  detail.focus({ preventScroll: true });
  const { top } = detail.getBoundingClientRect();
  if (top < 0 || top > innerHeight / 2) detail.scrollIntoView();
}

async function refreshHealth() {
  const response = await fetch("readyz").catch(() => null);
  const [tone, text] = !response
    ? ["bad", "Offline"]
    : response.ok
      ? ["good", "Ready"]
      : ["warn", "Not ready"];
  const health = byId("health");
  health.title = tone === "warn" ? ((await response.json().catch(() => ({}))).detail ?? "") : "";
  health.className = `health ${tone}`;
  if (health.textContent !== text) health.textContent = text;
}

async function poll() {
  await refreshHealth();
  for (;;) {
    await sleep(POLL_MS);
    if (!document.hidden) await Promise.all([refreshHealth(), refreshHistory()]);
  }
}

access.addEventListener("refused", ({ error }) => {
  const reason = [el("b", {}, "The service refuses this page's requests."), error.message];
  fill(byId("refusal"), notice("bad", reason));
});
startKeyDialog();
startHistory();
startEditor();
addEventListener("hashchange", route);
access.addEventListener("key", route);
route();
poll();
