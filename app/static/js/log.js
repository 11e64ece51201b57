// A job's log, as a plot and a table: of the iterations, or of a search for the best parameters.

import { el } from "./dom.js";
import * as format from "./format.js";
import { isKeyFamily } from "./outcome.js";
import { plot } from "./plot.js";
import { table } from "./widgets.js";

const SERIES = { gap: "Gap", primal_residual: "Primal residual", dual_residual: "Dual residual" };
// A residual of exactly zero has no place on a log scale; it is drawn at the rounding level.
const FLOOR = 1e-16;

const COLUMNS = [
  ["Iteration", "iteration", String],
  ["Primal objective", "primal_objective", format.number],
  ["Dual objective", "dual_objective", format.number],
  ...Object.entries(SERIES).map(([field, label]) => [label, field, format.small]),
  ["μ", "mu", format.small],
  ["Step", "step", (step) => step.toFixed(2)],
  ["Time", "seconds", format.seconds],
];

const SEARCH = { dual_objective: "Best so far", primal_objective: "This trial" };

/** `typeOf()` gives the problem's type. */
export function logView(typeOf, signal) {
  const chart = plot("convergence", "The progress of the solve", signal);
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
  const title = el("h3", {});
  const node = el("section", { class: "stack", hidden: true }, title, chart.node, details);
  let rows = [];

  function set(next) {
    rows = next;
    node.hidden = rows.length === 0;
    const xs = rows.map((row) => row.iteration);
    // A search's first trial is the best so far, whereas an iteration starts with a gap.
    const isSearch = isKeyFamily(typeOf()) && rows[0]?.gap === 0;
    title.textContent = isSearch ? "Search for the best parameters" : "Convergence";
    chart.update({ ...(isSearch ? search : convergence)(rows, xs), restsAt: xs.at(-1) });
    if (details.open)
      listing.update(rows.map((row) => COLUMNS.map(([, field, text]) => text(row[field]))));
  }

  // A reconnection, or a second attempt at the job, starts the log over.
  const add = (row) => set([...rows.filter((old) => old.iteration < row.iteration), row]);
  return { node, set, add };
}

function convergence(rows, xs) {
  const series = Object.entries(SERIES).map(([field, label]) => ({
    label,
    xs,
    ys: rows.map((row) => Math.max(Math.abs(row[field]), FLOOR)),
    text: (y) => (y === FLOOR ? `≤ ${FLOOR}` : format.small(y)),
  }));
  return { xLabel: "Iteration", series, log: true };
}

function search(rows, xs) {
  const series = Object.entries(SEARCH).map(([field, label]) => ({
    label,
    xs,
    ys: rows.map((row) => row[field]),
    text: (y) => format.number(y, 6),
  }));
  return { xLabel: "Trial", yLabel: "Key rate", series };
}
