"use strict";
// Text from the program only ever enters the page through textContent or the canvas.
const data = JSON.parse(document.getElementById("data").textContent);
const COLOURS = { input: "#0072B2", constant: "#0072B2", choice: "#0072B2", output: "#009E73", property: "#CC79A7" };
const BANDS = ["#9fd3f2", "#f3cf80", "#8fd6c1", "#f5ee9b", "#e3b6d0", "#8cb8d9", "#ecb08a", "#cccccc"];
const KEYWORDS = new Set(("node function returns var let tel const type if then else pre fby when current merge and or " +
  "xor not div mod assert check include automaton state do until unless continue end last reset every switch with " +
  "eventually settles often after assume guarantee require ensure forall exists enum struct subrange of int real bool").split(" "));
const GUTTER = 330, SCALE = 72, ROW = 30, HEADING = 20, MOST_LANES = 300;
const view = { trace: null, cursor: 0, from: 0, to: 1, inner: false };

function make(tag, className, parent, text) {
  const element = document.createElement(tag);
  if (className) element.className = className;
  if (text !== undefined) element.textContent = text;
  parent.append(element);
  return element;
}

const shown = (text) => (text === "" ? "absent" : text);
const clamp = (value, low, high) => Math.max(low, Math.min(high, value));

const numberAt = (step) => view.trace.numbers?.[step] ?? view.trace.first + step;

function timeAt(step) {
  const { times, period } = view.trace;
  return times ? `${times[step]}${view.trace.timeLabel === "seconds" ? " s" : ""}` : period ? `${Number((numberAt(step) * period).toPrecision(12))} s` : "";
}

function stepText(step) {
  const time = timeAt(step), label = (view.trace.timeLabel ?? "seconds") !== "seconds" ? `${view.trace.timeLabel} ` : "";
  return `step ${numberAt(step)}` + (time ? ` (${label}${time})` : "");
}

function numeric(text) {
  if (text === "true" || text === "false") return Number(text === "true");
  const [top, bottom] = text.split("/");
  return text === "" ? NaN : Number(top) / Number(bottom ?? 1);
}

// Source

function highlighted(text) {
  const lines = [[]];
  for (const [token] of text.matchAll(/--%\w+|--.*|\(\*(?!@)[^]*?\*\)|\/\*(?!@)[^]*?\*\/|"[^"\n]*"|[\w.]*\w|\s+|[^]/g)) {
    let kind = /^(--|\(\*|\/\*)/.test(token) ? "comment" : /^(\d|"|true$|false$)/.test(token) ? "literal" : "";
    if (KEYWORDS.has(token) || token.startsWith("--%")) kind = "keyword";
    token.split("\n").forEach((part, n) => {
      if (n) lines.push([]);
      const line = lines.at(-1);
      if (!kind && line.at(-1)?.[0] === "") line.at(-1)[1] += part;
      else line.push([kind, part]);
    });
  }
  return lines;
}

function sourceRows(source, table) {
  make("td", "file", make("tr", "", table), source.name).colSpan = 3;
  return highlighted(source.text).map((parts, n) => {
    const row = make("tr", "", table);
    make("td", "number", row, n + 1);
    const text = make("td", "text", row);
    for (const [kind, part] of parts) make("span", kind, text, part);
    return { row, values: make("td", "values", row) };
  });
}

function mark([file, first, last]) {
  for (const row of sourceBox.querySelectorAll(".marked")) row.classList.remove("marked");
  for (const line of lines[file].slice(first - 1, last)) line.row.classList.add("marked");
  sourceBox.scrollTop = lines[file][first - 1].row.offsetTop - sourceBox.clientHeight / 2;
}

let annotated = [];
function annotate() {
  for (const cell of annotated) cell.textContent = "";
  const texts = new Map();
  for (const flow of view.trace?.flows ?? []) {
    const cell = lines[flow.place[0]][flow.place[1] - 1].values;
    texts.set(cell, [...(texts.get(cell) ?? []), `${flow.name} = ${shown(flow.values[view.cursor])}`]);
  }
  for (const [cell, list] of texts) cell.textContent = list.slice(0, 8).join(", ") + (list.length > 8 ? ", …" : "");
  annotated = [...texts.keys()];
}

// Lanes

function lanes() {
  const flows = view.trace.flows.filter((flow) => view.inner || !flow.inner).slice(0, MOST_LANES);
  const clocks = [...new Set(flows.map((flow) => flow.clock.join("\n")))].sort();
  return clocks.flatMap((clock) => {
    const own = flows.filter((flow) => flow.clock.join("\n") === clock);
    return [{ heading: own[0] }, ...own.map((flow) => ({ flow }))];
  });
}

function runs(values) {
  const found = [];
  for (let step = view.from; step < view.to; step++) {
    if (found.length && found.at(-1).text === values[step]) found.at(-1).end++;
    else found.push({ start: step, end: step + 1, text: values[step] });
  }
  return found.filter((run) => run.text !== "");
}

function drawFlow(pen, flow, top, x) {
  const stretches = runs(flow.values), numbers = stretches.map((run) => numeric(run.text)).filter(Number.isFinite);
  const low = flow.kind === "bool" ? 0 : numbers.reduce((a, b) => Math.min(a, b), Infinity);
  const high = flow.kind === "bool" ? 1 : numbers.reduce((a, b) => Math.max(a, b), -Infinity);
  const members = (flow.members ??= [...new Set(flow.values)]), colour = COLOURS[flow.role] ?? "#555";
  let previous = null;
  pen.beginPath();
  for (const { start, end, text } of stretches) {
    const width = Math.max(x(end) - x(start), 1), value = numeric(text);
    if (flow.kind === "enum" || !Number.isFinite(value)) {
      pen.fillStyle = flow.kind === "enum" && text !== "nil" ? BANDS[members.indexOf(text) % BANDS.length] : "#E69F00";
      pen.fillRect(x(start), top + 5, Math.max(width - 1, 1), ROW - 10);
      pen.fillStyle = "#1a1a1a";
      if (pen.measureText(text).width < width - 6) pen.fillText(text, x(start) + 4, top + ROW / 2);
      continue;
    }
    const y = top + ROW - 5 - (high > low ? (value - low) / (high - low) : 0.5) * (ROW - 10);
    if (previous === start) pen.lineTo(x(start), y);
    else pen.moveTo(x(start), y);
    pen.lineTo(x(start) + width, y);
    previous = end;
    pen.fillStyle = colour + (colour.length > 4 ? "2e" : "3");
    if (text === "true") pen.fillRect(x(start), y, width, ROW - 10);
  }
  pen.strokeStyle = colour;
  Object.assign(pen, { lineWidth: 1.6, lineJoin: "round" });
  pen.stroke();
  if (flow.kind !== "number" || !numbers.length) return;
  pen.save();
  Object.assign(pen, { fillStyle: "#666", font: pen.font.replace("12px", "10px") });
  const short = (value) => (Math.abs(value) < 1e7 && Number.isInteger(value) ? String(value) : value.toPrecision(4));
  const ends = high > low ? [[high, top + 8], [low, top + ROW - 8]] : [[low, top + ROW / 2]];
  for (const [value, y] of ends) pen.fillText(short(value), x(view.to) + 5, y);
  pen.restore();
}

function draw() {
  const rows = lanes(), width = laneBox.clientWidth, scale = window.devicePixelRatio;
  const height = rows.reduce((sum, row) => sum + (row.flow ? ROW : HEADING), HEADING);
  Object.assign(canvas, { width: width * scale, height: height * scale });
  Object.assign(canvas.style, { width: `${width}px`, height: `${height}px` });
  const pen = canvas.getContext("2d"), pitch = (width - GUTTER - SCALE) / (view.to - view.from);
  const x = (step) => GUTTER + (step - view.from) * pitch;
  const label = (text, left, top, length, colour) => {
    pen.fillStyle = colour;
    pen.fillText(text.length > length ? `${text.slice(0, length - 1)}…` : text, left, top);
  };
  pen.scale(scale, scale);
  pen.font = '12px ui-monospace, "DejaVu Sans Mono", monospace';
  pen.textBaseline = "middle";
  const tick = (step) => [numberAt(step), timeAt(step)].filter((part) => part !== "").join(": ");
  for (let step = view.from; step < view.to; step += Math.ceil((8 * tick(view.to - 1).length + 40) / pitch)) {
    label(tick(step), x(step) + 3, HEADING / 2, 30, "#666");
  }
  let top = HEADING;
  for (const { flow, heading } of rows) {
    const indent = 6 + 10 * (flow ?? heading).clock.length;
    if (heading) {
      pen.fillStyle = "#f2f2f2";
      pen.fillRect(0, top + 1, width, HEADING - 2);
      label(heading.clock.length ? `when ${heading.clock.at(-1)}` : "base clock", indent, top + HEADING / 2, 40, "#666");
      for (let step = view.from; step < view.to; step++) {
        if (heading.values[step] !== "") pen.fillRect(x(step + 0.5), top + 6, 1, HEADING - 12);
      }
    } else {
      label(flow.name, indent + 8, top + ROW / 2, 27 - 2 * flow.clock.length, "#1a1a1a");
      label(shown(flow.values[view.cursor]), GUTTER - 100, top + ROW / 2, 13, "#005a8d");
      drawFlow(pen, flow, top, x);
    }
    top += heading ? HEADING : ROW;
  }
  for (const [step, colour] of [[view.trace.failing?.[1], "#D55E0030"], [view.cursor, "#0072B226"]]) {
    pen.fillStyle = colour;
    if (step >= view.from && step < view.to) pen.fillRect(x(step), 0, Math.max(pitch, 2), height);
  }
  const loop = view.trace.loop;
  if (loop !== null) {
    const left = x(Math.max(view.trace.numbers?.findIndex((n) => n >= loop) ?? loop - view.trace.first, view.from));
    pen.strokeStyle = "#D55E00";
    pen.strokeRect(left, 1, x(view.trace.steps) - left, height - 2);
  }
  position.textContent = ` ${stepText(view.cursor)}, showing ${numberAt(view.from)} to ${numberAt(view.to - 1)}` +
    (loop === null ? " " : `; the boxed inputs, from step ${loop}, repeat for ever `);
}

function frame(size, anchor = view.cursor) {
  const steps = clamp(Math.round(size), Math.min(4, view.trace.steps), view.trace.steps);
  const share = clamp((anchor - view.from) / (view.to - view.from), 0, (steps - 1) / steps);
  view.from = clamp(Math.round(anchor - share * steps), 0, view.trace.steps - steps);
  view.to = view.from + steps;
  draw();
}

function moveCursor(step) {
  view.cursor = clamp(step, 0, view.trace.steps - 1);
  annotate();
  markStates();
  frame(view.to - view.from);
}

// Why

function explain([number, step], parent, levelsOpen) {
  const flow = view.trace.flows[number], reasons = view.trace.why[`${number},${step}`] ?? [];
  const quote = view.trace.quotes[`${number},${step}`] ?? flow;
  const box = make(reasons.length ? "details" : "div", reasons.length ? "" : "leaf", parent);
  const head = reasons.length ? make("summary", "", box) : box;
  make("code", "", head, `${flow.name} = ${shown(flow.values[step])} at ${stepText(step)}`);
  if (COLOURS[flow.role] === COLOURS.input) make("span", "comment", head, ` (${flow.role})`);
  head.onclick = () => {
    moveCursor(step);
    mark(quote.place);
  };
  const fill = (levels) => {
    if (box.children.length > 1) return;
    make("div", "equation", box, quote.equation);
    for (const reason of reasons) explain(reason, box, levels);
  };
  box.ontoggle = () => fill(0);
  if (reasons.length && levelsOpen > 0) {
    fill(levelsOpen - 1);
    box.open = true;
  }
}

// The page

function choose(entry, row) {
  for (const other of verdicts.rows) other.classList.toggle("chosen", other === row);
  Object.assign(view, { trace: entry.trace, from: 0, to: entry.trace?.steps });
  traceBox.hidden = !entry.trace;
  whyColumn.hidden = !entry.trace?.why;
  whyBox.replaceChildren();
  leftOut.textContent = entry.trace?.leftOut ?? "";
  showAutomata(entry);
  if (entry.trace) moveCursor(entry.trace.failing?.[1] ?? 0);
  else annotate();
  if (entry.trace?.why) explain(entry.trace.failing, whyBox, 3);
  greyOut(entry);
  mark(entry.place);
}

document.title = data.title;
make("h1", "", document.body, data.title);
for (const remark of data.remarks) make("p", "", document.body, remark);
const verdicts = make("table", "verdicts", document.body), traceBox = make("div", "", document.body);
make("h2", "", traceBox, "Trace");
const controls = make("div", "", traceBox), laneBox = make("div", "lanes", traceBox), canvas = make("canvas", "", laneBox);
const span = () => view.to - view.from;
for (const [text, action] of [
  ["Previous", () => moveCursor(view.cursor - 1)], ["Next", () => moveCursor(view.cursor + 1)],
  ["Zoom in", () => frame(span() / 2)], ["Zoom out", () => frame(span() * 2)],
]) make("button", "", controls, text).onclick = action;
const position = make("span", "position", controls), toggle = make("label", "", controls);
Object.assign(make("input", "", toggle), { type: "checkbox", onchange: (event) => { view.inner = event.target.checked; draw(); } });
toggle.append(" flows inside calls");
make("p", "", traceBox, "Click or use the arrow keys to move the cursor; Ctrl and the wheel zoom.");
const leftOut = make("p", "unknown", traceBox), automataBox = make("div", "", document.body);
const columns = make("div", "columns", document.body), sourceColumn = make("div", "", columns), whyColumn = make("div", "narrow", columns);
make("h2", "", sourceColumn, "Source, with the values at the cursor");
make("h2", "", whyColumn, "Why?");
const sourceBox = make("div", "source", sourceColumn), whyBox = make("div", "why", whyColumn);
const sourceTable = make("table", "", sourceBox), lines = data.sources.map((source) => sourceRows(source, sourceTable));

const stepAt = (event) => view.from + Math.floor(((event.offsetX - GUTTER) / (laneBox.clientWidth - GUTTER - SCALE)) * span());
canvas.onpointerdown = canvas.onpointermove = (event) => {
  if (event.buttons && event.offsetX >= GUTTER) moveCursor(stepAt(event));
};
canvas.onwheel = (event) => {
  if (!event.ctrlKey) return;
  event.preventDefault();
  frame(span() * (event.deltaY > 0 ? 1.5 : 1 / 1.5), stepAt(event));
};
document.onkeydown = (event) => {
  if (view.trace && /^Arrow(Left|Right)$/.test(event.key)) moveCursor(view.cursor + (event.key === "ArrowLeft" ? -1 : 1));
};
window.onresize = () => view.trace && draw();

for (const entry of data.entries) {
  const row = make("tr", "", verdicts);
  make("td", entry.verdict, row, entry.verdict);
  make("code", "", make("td", "", row), entry.title);
  make("td", "", row, `node ${entry.node}`);
  const how = make("td", "", row, entry.summary);
  if (entry.assumes.length) {
    const list = make("details", "assumes", how);
    list.open = entry.assumes.length <= 3;
    make("summary", "", list, `Assumes (${entry.assumes.length})`);
    for (const text of entry.assumes) make("code", "", make("div", "", list), text);
  }
  row.onclick = () => choose(entry, row);
}
coreMatrix();
if (data.entries.length) verdicts.rows[Math.max(data.entries.findIndex((entry) => entry.trace), 0)].click();
else traceBox.hidden = columns.hidden = true;
