// Names, numbers and lists as people type them. The rules are those of qrep_base/typed.py.

const NUMBER = /^([+-]?(?:\d+\.?\d*|\.\d+))(?:(?:[ed]|\s*[x×*·]\s*10\^)([+-]?\d{1,4}))?\s*(%)?$/;
const GROUPED = /^[+-]?[1-9]\d{0,2}([,'\s_])\d{3}(?:\1\d{3})*(?:\.\d*)?$/;
const DECIMAL_COMMA = /^[+−-]?\d+,\d+(?:[eE][+-]?\d+)?%?$/;

export const normalName = (text) =>
  String(text)
    .trim()
    .replace(/[\s_\u2010-\u2015-]+/g, "_")
    .toLowerCase();

/** The one of `known` that `name` spells, or undefined. */
export const spelled = (name, known) =>
  known.includes(name) ? name : known.find((other) => normalName(other) === normalName(name));

/** The number in "0.03", "3%", "0,03" or "10^8"; null for anything else, and for "1,500". */
export function parseNumber(text) {
  let plain = text.trim().toLowerCase().replace(/[−–]/g, "-");
  const grouped = plain.match(GROUPED);
  if (grouped && /^[^,.]*,[^,.]*$/.test(plain)) return null;
  if (grouped) plain = plain.replaceAll(grouped[1], "");
  const match = plain.replace(/^10\^/, "1e").replace(",", ".").match(NUMBER);
  const value = match && Number(`${match[1]}e${Number(match[2] ?? 0) - (match[3] ? 2 : 0)}`);
  return Number.isFinite(value) ? value : null;
}

/** The items of "0.1, 0.2", "1,2,3", "0,1; 0,2" or "0,01 0,02". Throws if a comma is unclear. */
export function splitList(text) {
  if (text.includes(";") || /[^\d\s,.%eE^+−-]/.test(text)) {
    const items = text.split(text.includes(";") ? ";" : ",");
    return items.map((item) => item.trim()).filter(Boolean);
  }
  const words = text
    .replace(/\s+%/g, "%")
    .split(/,*(?:\s+|^|$),*/)
    .filter(Boolean);
  const pieces = words.flatMap((word) => word.split(",")).filter(Boolean);
  const padded = pieces.some((piece) => /^0\d/.test(piece)); // nobody lists 0 and 01
  if (padded && GROUPED.test(text.trim())) return [text.trim()];
  const joined = words.filter((word) => word.includes(","));
  if (!text.includes(".") && joined.length && joined.every((word) => DECIMAL_COMMA.test(word))) {
    if (padded || (words.length > 1 && new Set(pieces).size < pieces.length)) return words;
  } else if (!padded) return pieces;
  throw new Error(
    `In “${text}”, where does one value end and the next begin? ` +
      "Write decimal points, or put semicolons between the values.",
  );
}

/** A number in a field's `unit`, which may be written after it. A share of km or dB is none. */
export function quantity(text, unit) {
  const bare = text.trim();
  if (/km|dB/.test(unit ?? "") && bare.endsWith("%")) return null;
  const hasUnit = unit && bare.toLowerCase().endsWith(unit.toLowerCase());
  return parseNumber(hasUnit ? bare.slice(0, -unit.length) : bare);
}
