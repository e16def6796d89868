// The timing diagram. A cell is text, or null where the flow is absent, or false where it is nil.

import { byId, make, sized, update } from "./elements.js";

const LANE = 34, AXIS = 20, MARGINS = 280, INSET = 7, NARROWEST = 6, WIDEST = 36; // pixels, as in page.css
const COLOURS = { input: "#0072b2", constant: "#0072b2", choice: "#0072b2", output: "#009e73", property: "#b5578b" };
const BANDS = ["#cfe8f8", "#d3efe5", "#f1dbe8", "#f7f3c4", "#d9dcf5", "#e4e4e4"], NIL = "#f3cf80";
const FONT = '11px ui-monospace, "DejaVu Sans Mono", monospace', CHARACTER = 6.7, LONGEST_NUMBER = 17;

const plotWidth = () => Math.max(100, byId("lanes").clientWidth - MARGINS);
export const columnsThatFit = () => Math.min(400, Math.floor(plotWidth() / NARROWEST));
export const spelt = (cell) => (cell === null ? "absent" : cell === false ? "nil" : cell);

function numberOf(text) {
  const [numerator, denominator = 1] = text.split("/");
  return numerator / denominator;
}

// The stretches of equal cells. Each event stands alone, however like the one before.
function runs(cells, isEvent) {
  const found = [];
  cells.forEach((cell, n) => {
    if (n && cell === cells[n - 1] && (cell === null || !isEvent)) found.at(-1).to++;
    else found.push({ cell, from: n, to: n + 1 });
  });
  return found;
}

function band(context, text, colour, left, right) {
  context.fillStyle = colour;
  context.fillRect(left + 0.5, INSET, right - left - 1, LANE - 2 * INSET);
  const room = Math.floor((right - left - 4) / CHARACTER);
  context.fillStyle = "#1a1a1a";
  if (room >= Math.min(2, text.length)) {
    context.fillText(text.length > room ? `${text.slice(0, room - 1)}…` : text, (left + right) / 2, LANE / 2 + 1);
  }
}

function stroke(context, colour, width, dashes, points) {
  Object.assign(context, { strokeStyle: colour, lineWidth: width });
  context.setLineDash(dashes);
  context.beginPath();
  for (const [x, y] of points) context.lineTo(x, y);
  context.stroke();
}

function drawLane(context, { kind, role, members, cells, isEvent }, column) {
  const colour = COLOURS[role] ?? "#555555", bottom = LANE - INSET;
  const level = (cell) => (kind === "word" || !cell ? NaN : kind === "bool" ? Number(cell === "true") : numberOf(cell));
  const levels = kind === "bool" ? [0, 1] : cells.map(level).filter(Number.isFinite);
  const low = Math.min(...levels), high = Math.max(...levels);
  let before = null;
  for (const { cell, from, to } of runs(cells, isEvent)) {
    const left = from * column, right = to * column, value = level(cell);
    const y = bottom - (high > low ? (value / 2 - low / 2) / (high / 2 - low / 2) : 0.5) * (bottom - INSET);
    const hasRoom = cell && right - left >= cell.length * CHARACTER + 6;
    if (cell === null) stroke(context, "#999999", 1, [1, 3], [[left, LANE / 2 + 0.5], [right, LANE / 2 + 0.5]]);
    else if (cell === false) band(context, "nil", NIL, left, right);
    else if (!Number.isFinite(value)) band(context, cell, BANDS.at(members.indexOf(cell) % BANDS.length), left, right);
    else if (isEvent && kind === "number" && hasRoom) band(context, cell, BANDS[0], left, right);
    else if (isEvent) {
      const middle = (left + right) / 2;
      stroke(context, colour, 1.5, [], [[middle, bottom], [middle, y]]);
      stroke(context, colour, 4, [], [[middle - 2, y], [middle + 2, y]]);
    } else {
      context.fillStyle = `${colour}1f`;
      if (kind === "bool") context.fillRect(left, y, right - left, bottom - y);
      stroke(context, colour, 1.5, [], [[left, before ?? y], [left, y], [right, y]]);
      if (kind === "number" && hasRoom) {
        context.fillStyle = "#555555";
        context.fillText(cell, (left + right) / 2, y + (y > LANE / 2 - 1 ? -7 : 9));
      }
    }
    before = Number.isFinite(value) ? y : null;
  }
}

function drawAxis(context, start, stop, column, height) {
  const every = [1, 2, 5, 10, 20, 50].find((n) => n * column >= String(stop).length * CHARACTER + 22) ?? 100;
  context.fillStyle = "#666666";
  for (let step = Math.ceil(start / every) * every; step < stop; step += every) {
    const left = (step - start) * column, half = (String(step).length * CHARACTER) / 2, middle = left + column / 2;
    if (middle >= half && middle + half <= plotWidth()) context.fillText(step, middle, AXIS / 2);
    stroke(context, "#e9ebee", 1, [], [[Math.round(left) + 0.5, AXIS], [Math.round(left) + 0.5, height]]);
  }
}

function showRows(lanes) {
  const rows = byId("rows");
  while (rows.children.length > lanes.length) rows.lastChild.remove();
  lanes.forEach(({ name, kind, cells }, n) => {
    const row = rows.children[n] ?? make("div", rows, { className: "lane" }), cell = cells.at(-1);
    const value = cells.length ? spelt(cell) : "";
    const isRounded = kind === "number" && value.length > LONGEST_NUMBER && Number.isFinite(numberOf(value));
    const textContent = isRounded ? `≈${numberOf(value).toPrecision(9)}` : value; // or its exponent is cut off
    const className = cell === null ? "value missing absent" : cell === false ? "value missing" : "value";
    update(row.children[0] ?? make("span", row), { textContent: name, title: name });
    update(row.children[1] ?? make("span", row), { textContent, title: value, className });
  });
}

export function showDiagram({ lanes, start, stop }) {
  showRows(lanes);
  const canvas = byId("diagram"), width = plotWidth(), height = AXIS + lanes.length * LANE;
  const context = sized(canvas, width, height), column = Math.min(WIDEST, width / (stop - start));
  Object.assign(context, { font: FONT, textAlign: "center", textBaseline: "middle" });
  drawAxis(context, start, stop, column, height);
  context.translate(0, AXIS);
  for (const lane of lanes) {
    drawLane(context, lane, column);
    context.translate(0, LANE);
  }
  canvas.onmousemove = ({ offsetX, offsetY }) => {
    const n = Math.floor(offsetX / column), lane = lanes[Math.floor((offsetY - AXIS) / LANE)];
    canvas.title = lane && n < stop - start ? `${lane.name} at step ${start + n}: ${spelt(lane.cells[n])}` : "";
  };
}
