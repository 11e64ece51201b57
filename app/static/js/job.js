// One job, live: its convergence, then its result.

import { events, json, persist } from "./api.js";
import { el, fill } from "./dom.js";
import { edit } from "./editor.js";
import * as format from "./format.js";
import { verdict } from "./outcome.js";
import { fixedParameters } from "./parameters.js";
import { plot } from "./plot.js";
import { resultView } from "./result.js";
import { schemasLoaded } from "./schema.js";
import { structureView } from "./structure.js";
import { download, errorNotice, figure, heading, notice, table } from "./widgets.js";

const SERIES = { gap: "Gap", primal_residual: "Primal residual", dual_residual: "Dual residual" };
// A residual of exactly zero has no place on a log scale; it is drawn at the rounding level.
const FLOOR = 1e-16;
const QUEUE_POLL_SECONDS = 1;

const COLUMNS = [
  ["Iteration", "iteration", String],
  ["Primal objective", "primal_objective", format.number],
  ["Dual objective", "dual_objective", format.number],
  ...Object.entries(SERIES).map(([field, label]) => [label, field, format.small]),
  ["μ", "mu", format.small],
  ["Step", "step", (step) => step.toFixed(2)],
  ["Time", "seconds", format.seconds],
];

/** Show the job in `root`, and keep it current until it ends or `signal` aborts. */
export function showJob(root, [id], { signal, changed }) {
  const path = `v1/jobs/${encodeURIComponent(id)}`;
  const fetchProblem = () => json(`${path}/problem?format=json`, { signal });
  let job = null;
  let problem = null; // of a protocol; any other may be large, and waits until it is asked for
  const head = heading(
    [path],
    [
      { label: "Edit", run: async () => edit([{ record: job, problem: await fetchProblem() }]) },
      {
        label: "Download result",
        run: () => download(`${path}/result`, `${id}.result.json`),
        when: (job) => job.result,
      },
      {
        label: "Download problem",
        run: () => download(`${path}/problem?format=json`, `${id}.problem.json`),
      },
    ],
  );
  const fixed = el("p", { id: "fixed", class: "hint" });
  const outcome = el("div", { class: "stack" });
  const structure = el("section", { class: "stack" });
  const log = logView(signal);
  fill(root, head.node, fixed, outcome, log.node, structure);

  function show() {
    const sweep = job.sweep_id && el("a", { href: `#/sweeps/${job.sweep_id}` }, "part of a sweep");
    head.update(
      job,
      verdict(job.type, job.result ?? job),
      job.attempts > 1 && `attempt ${job.attempts}`,
      job.priority && `priority ${job.priority}`,
      sweep,
    );
    const chosen = Object.keys(job.result?.parameters ?? {});
    fixed.textContent = fixedParameters(problem, { chosen }).join(" · ");
    fill(outcome, outcomeView(job, problem));
    fill(structure, job.result && structureView(job.result.structure));
  }

  async function follow() {
    job = await json(path, { signal });
    if (job.type === "protocol") [problem] = await Promise.all([fetchProblem(), schemasLoaded]);
    show();
    // A job's place in the queue changes without any event of its own.
    while (job.status === "queued") {
      job = await json(`${path}?wait=${QUEUE_POLL_SECONDS}`, { signal });
      show();
      changed();
    }
    if (!format.hasEnded(job)) {
      for await (const [name, data] of events(`${path}/events`, signal)) {
        if (name === "iteration") {
          log.add(data);
          job = { ...job, status: "running", progress: data };
        } else if (name === "status") {
          job = data;
          changed();
        }
        show();
      }
    }
    if (!format.hasEnded(job)) throw new Error("The connection was lost. Trying again…");
    log.set((await json(`${path}/log`, { signal })).iterations);
    return true;
  }

  persist(follow, head.report, signal);
}

function outcomeView(job, problem) {
  const { status, result, error, progress, queue_position: position } = job;
  if (result) return resultView(job, problem);
  if (error) return errorNotice(error);
  if (status === "cancelled")
    return notice("neutral", "This job was cancelled before it had a result.");
  if (status === "queued") {
    const place =
      position > 1 ? `: number ${position} in the queue` : position ? ": next in the queue" : "…";
    return notice("active", `Waiting for a worker${place}`);
  }
  if (!progress) return notice("active", "Building the model…");
  return el(
    "dl",
    { class: "figures" },
    figure("Objective so far", format.number(progress.primal_objective)),
    figure("Gap", format.small(progress.gap)),
    figure("Iteration", progress.iteration),
    figure("Time", format.seconds(progress.seconds)),
  );
}

function logView(signal) {
  const chart = plot("convergence", "Gap and residuals by iteration, on a log scale", signal);
  const listing = table(
    "Iterations",
    COLUMNS.map(([label]) => label),
  );
  const details = el(
    "details",
    { ontoggle: () => set(rows) },
    el("summary", {}, "Iteration log"),
    listing.node,
  );
  const node = el(
    "section",
    { class: "stack", hidden: true },
    el("h3", {}, "Convergence"),
    chart.node,
    details,
  );
  let rows = [];

  function set(next) {
    rows = next;
    node.hidden = rows.length === 0;
    const xs = rows.map((row) => row.iteration);
    const series = Object.entries(SERIES).map(([field, label]) => ({
      label,
      xs,
      ys: rows.map((row) => Math.max(Math.abs(row[field]), FLOOR)),
      text: (y) => (y === FLOOR ? `≤ ${FLOOR}` : format.small(y)),
    }));
    chart.update({ xLabel: "Iteration", restsAt: xs.at(-1), series, log: true });
    if (details.open)
      listing.update(rows.map((row) => COLUMNS.map(([, field, text]) => text(row[field]))));
  }

  // A reconnection, or a second attempt at the job, starts the log over.
  const add = (row) => set([...rows.filter((old) => old.iteration < row.iteration), row]);
  return { node, set, add };
}
