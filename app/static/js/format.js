// Numbers, times and states as the user reads them.

const NONE = "–";

/** At most `digits` significant digits, with an exponent where that is easier to read. */
export function number(value, digits = 9) {
  if (value == null) return NONE;
  const rounded = Number(value.toPrecision(digits));
  const plain = rounded === 0 || (Math.abs(rounded) >= 1e-3 && Math.abs(rounded) < 1e7);
  return plain ? String(rounded) : rounded.toExponential();
}

/** Every digit. Rounding a certified bound could move it to the wrong side of the optimum. */
export const exact = (value) => number(value, 17);

export const small = (value) => (value == null ? NONE : value === 0 ? "0" : value.toExponential(1));

export function seconds(value) {
  if (value == null) return NONE;
  return value < 1 ? `${number(value * 1000, 3)} ms` : `${number(value, value < 1000 ? 3 : 5)} s`;
}

export function bytes(count) {
  return count < 1e6 ? `${number(count / 1e3, 3)} kB` : `${number(count / 1e6, 3)} MB`;
}

export function time(timestamp) {
  const date = new Date(timestamp);
  const today = date.toDateString() === new Date().toDateString();
  return date.toLocaleString([], { dateStyle: today ? undefined : "medium", timeStyle: "short" });
}

export const words = (identifier) => identifier.replaceAll("_", " ");

export const title = (record) => record.name || words(record.type);

export const hasEnded = (record) => !["queued", "running"].includes(record.status);

export const sentence = (identifier) => words(identifier).replace(/^./, (c) => c.toUpperCase());

/** A title as it stands inside a sentence. "QBER" stays as it is. */
export const midSentence = (text) => text.replace(/^[A-Z](?=[a-z])/, (c) => c.toLowerCase());

export const count = (n, noun) => `${n} ${noun}${n === 1 ? "" : "s"}`;

export const whole = (value) => (value == null ? NONE : value.toLocaleString("en"));

/** A parameter's value, shortly: 1e8, 0.03, or 0.5, 0.1. */
export function setting(value, digits = 6) {
  if (Array.isArray(value)) {
    const item = (one) => (typeof one === "object" ? JSON.stringify(one) : setting(one, digits));
    return value.map(item).join(", ");
  }
  if (typeof value !== "number")
    return value?.constructor === Object ? JSON.stringify(value) : `${value}`;
  const nearOne = Math.abs(value - 1) < 0.01; // α, of which α − 1 matters
  const rounded = Number(value.toPrecision(digits + (nearOne ? 4 : 0)));
  const plain = rounded === 0 || (Math.abs(rounded) >= 1e-3 && Math.abs(rounded) < 1e4);
  const short = rounded.toExponential().replace("e+", "e");
  return plain || `${rounded}`.length < short.length ? String(rounded) : short;
}
