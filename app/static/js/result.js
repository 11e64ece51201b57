// A job's result: its figures, what was chosen, and a key length's report.

import { el } from "./dom.js";
import * as format from "./format.js";
import { hasNoKey, isOptimum } from "./outcome.js";
import { nameOf } from "./parameters.js";
import { figure, notice, table } from "./widgets.js";

// The other verdicts short of `optimal` come with a warning of the solver's own.
const VERDICTS = {
  infeasible: "Nothing satisfies the constraints. The result's download holds the certificate.",
  unbounded: "The objective has no finite optimum. The result's download holds the certificate.",
};

/** `problem` gives parameters their titles, and may be missing. */
export function resultView({ type, result }, problem) {
  const { status, warnings, parts, parameters, proved, report } = result;
  const noKey = hasNoKey(type, result);
  const pairs = (heading, entries) =>
    entries.length > 0 &&
    el(
      "p",
      { class: "parts" },
      heading,
      entries.map(([name, text]) => el("span", {}, `${name} `, el("b", {}, text))),
    );
  const choice = ([name, value]) => [nameOf(problem, name).title, format.setting(value)];
  const part = ([name, size]) => [format.words(name), format.number(size)];
  const said = noKey && warnings.some((warning) => /no (secret )?key/i.test(warning));
  return [
    figures(result, noKey),
    noKey && !said && notice("warn", "No key: these parameters leave no secret bits."),
    VERDICTS[status] && notice("warn", VERDICTS[status], proved && " It is proved."),
    warnings.map((warning) => notice("warn", warning)),
    pairs("Chosen by qrep:", Object.entries(parameters ?? {}).map(choice)),
    !report && pairs("Parts of the value:", Object.entries(parts ?? {}).map(part)),
    report && reportView(report),
  ];
}

function figures(result, noKey) {
  const { status, value, unit, bound, proved, key_length: length } = result;
  const solved = isOptimum(status);
  const hasLead = noKey || length != null;
  const distance = value != null && `${format.small(Math.abs(value - bound))} from the value`;
  const basis = proved ? "in ball arithmetic" : "not proved";
  return el(
    "dl",
    { class: "figures" },
    noKey
      ? figure("Secret key", "No key", { id: "secret-key", lead: "warn" })
      : hasLead &&
          figure("Key length", format.whole(length), {
            id: "secret-key",
            lead: "active",
            note: "secret bits",
          }),
    value != null &&
      length == null &&
      figure(solved ? "Value" : "Value where it stopped", format.number(value), {
        id: "value",
        lead: solved && !hasLead && "active",
        note: unit,
      }),
    (value != null || bound != null) &&
      figure(
        proved ? "Proved bound" : "Certified bound",
        bound == null ? "none" : format.exact(bound),
        {
          id: "bound",
          note:
            bound != null &&
            [length == null ? distance : `${unit} per round`, basis].filter(Boolean).join(" · "),
        },
      ),
    figure("Solve time", format.seconds(result.solve_seconds), {
      note: format.count(result.iterations, "iteration"),
    }),
  );
}

function reportView({ premises, terms }) {
  const digits = { minimumFractionDigits: 1, maximumFractionDigits: 1, signDisplay: "exceptZero" };
  const listing = table("Where the bits go", ["Term", "Bits"]);
  listing.update(
    terms.map(({ name, bits }) => [format.sentence(name), bits.toLocaleString("en", digits)]),
  );
  const list = el(
    "ul",
    {},
    premises.map((premise) => el("li", {}, premise)),
  );
  return el(
    "section",
    { id: "report", class: "report" },
    el("div", { class: "stack" }, el("h3", {}, "Where the bits go"), listing.node),
    el("div", { class: "stack" }, el("h3", {}, "What this key length rests on"), list),
  );
}
