// A chart as a file for a paper: on white, with its title, fixed parameters, legend and notes.

import { save, svg } from "./dom.js";
import { draw, INK, label, layout, line, styleOf } from "./drawing.js";

const [WIDTH, PLOT_HEIGHT, PADDING, LEADING] = [720, 400, 16, 17];
const FONT = "Helvetica, Arial, sans-serif";
const PNG_SCALE = 3; // over 300 dots an inch across a page

export const saveSvg = async (chart, name) =>
  save(new Blob([markup(chart)], { type: "image/svg+xml" }), `${name}.svg`);

export async function savePng(chart, name) {
  const image = new Image();
  image.src = `data:image/svg+xml,${encodeURIComponent(markup(chart))}`; // the policy bars blob:
  await image.decode();
  const canvas = new OffscreenCanvas(image.width * PNG_SCALE, image.height * PNG_SCALE);
  canvas.getContext("2d").drawImage(image, 0, 0, canvas.width, canvas.height);
  save(await canvas.convertToBlob(), `${name}.png`);
}

function markup(chart) {
  const width = WIDTH - 2 * PADDING;
  const parts = [
    label(chart.title, 0, 14, { fill: INK.text, "font-size": 16, "font-weight": 600 }),
  ];
  let y = 18;
  const write = (items, gap) => {
    for (const row of flow(items, (item) => measure(item + gap), width)) {
      parts.push(label(row.map(({ item }) => item).join(gap), 0, (y += LEADING)));
    }
  };
  write(chart.caption, " · ");
  y += 6;
  for (const row of flow(chart.series, (series) => measure(series.label) + 56, width)) {
    y += LEADING;
    for (const { item, x } of row) {
      const index = chart.series.indexOf(item);
      parts.push(svg("g", styleOf(index), line(`M${x} ${y - 4}h24`, index)));
      parts.push(label(item.label, x + 30, y, { fill: INK.text }));
    }
  }
  parts.push(draw(chart, layout(chart, { width, top: y + 16, height: (y += PLOT_HEIGHT) })));
  for (const note of chart.notes) write(note.split(" "), " ");
  const height = y + 2 * PADDING;
  const root = svg(
    "svg",
    { width: WIDTH, height, viewBox: `0 0 ${WIDTH} ${height}`, "font-family": FONT },
    svg("rect", { width: WIDTH, height, fill: "#fff" }),
    svg("g", { transform: `translate(${PADDING} ${PADDING})` }, parts),
  );
  // A name may hold control characters, which XML forbids.
  return new XMLSerializer().serializeToString(root).replace(/[\0-\x08\x0b-\x1f]/g, "");
}

function measure(text) {
  const pen = new OffscreenCanvas(1, 1).getContext("2d");
  pen.font = `11.5px ${FONT}`;
  return pen.measureText(text).width;
}

/** The items in rows that fit the width, each as {item, x}. */
function flow(items, widthOf, width) {
  const rows = [];
  let x = Infinity;
  for (const item of items) {
    if (x + widthOf(item) > width) {
      rows.push([]);
      x = 0;
    }
    rows.at(-1).push({ item, x });
    x += widthOf(item);
  }
  return rows;
}
