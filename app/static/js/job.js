// One job, live: its convergence, then its result.

import { events, json, persist } from "./api.js";
import { el, fill } from "./dom.js";
import { edit } from "./editor.js";
import * as format from "./format.js";
import { logView } from "./log.js";
import { verdict } from "./outcome.js";
import { fixedParameters } from "./parameters.js";
import { resultView } from "./result.js";
import { read, schemasLoaded } from "./schema.js";
import { structureView } from "./structure.js";
import { download, errorNotice, figure, fixedList, heading, notice } from "./widgets.js";

const QUEUE_POLL_SECONDS = 1;

/** Show the job in `root`, and keep it current until it ends or `signal` aborts. */
export function showJob(root, [id], { signal, changed }) {
  const path = `v1/jobs/${encodeURIComponent(id)}`;
  const fetchProblem = () => problemOf(path, signal);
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
  const log = logView(() => job.type, signal);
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
    fill(fixed, fixedList(fixedParameters(problem, { chosen })));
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

/** As it was written, if that was JSON. Otherwise as the service read it, with every default. */
async function problemOf(path, signal) {
  const written = await json(`${path}/problem`, { signal }).catch(() => null);
  if (!written) return json(`${path}/problem?format=json`, { signal });
  return read(written, "problem") ?? written;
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
