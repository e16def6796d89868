// Automata, as `state_layout.py` lays them out. The state at the cursor is filled in.

function shape(tag, parent, attributes, text) {
  const element = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  if (text !== undefined) element.textContent = text;
  parent.append(element);
  return element;
}

function showAutomata(entry) {
  const unit = 18, colours = ["#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000"];
  automataBox.replaceChildren();
  view.states = [];
  for (const { name, width, height, left, right, boxes, arrows } of entry.automata.map((n) => data.automata[n])) {
    const holder = make("div", "automaton", automataBox);
    make("h2", "", holder, `Automaton ${name}`);
    const svg = shape("svg", holder, { width: width * unit, height: height * unit });
    for (const box of boxes) {
      const place = { x: left * unit, y: box.top * unit, width: (right - left) * unit };
      const body = shape("rect", svg, { ...place, height: box.lines.length * unit, class: "state" });
      shape("rect", svg, { ...place, height: unit, fill: "#0000000f" });
      view.states.push({ automaton: name, state: box.name, body });
      box.lines.forEach((line, row) => shape("text", svg, {
        x: (left + 0.5) * unit, y: (box.top + row + 0.74) * unit, "font-weight": row ? "normal" : "bold",
      }, line));
    }
    for (const { points, target, resumes } of arrows) {
      const colour = colours[target % colours.length], scaled = (list) => list.flat().map((n) => n * unit).join(" ");
      const [[before], [x, y]] = points.slice(-2), back = x + (before > x ? 0.55 : -0.55);
      shape("polyline", svg, { points: scaled(points), fill: "none", stroke: colour, "stroke-width": 1.4, "stroke-dasharray": resumes ? "4 3" : "none" });
      shape("polygon", svg, { points: scaled([[x, y], [back, y - 0.22], [back, y + 0.22]]), fill: colour });
      for (const [cx, cy] of points.slice(0, 2)) shape("circle", svg, { cx: cx * unit, cy: cy * unit, r: 2, fill: colour });
    }
  }
}

function markStates() {
  for (const { automaton, state, body } of view.states) {
    const flow = view.trace.flows.find((other) => other.name === automaton);
    body.classList.toggle("active", flow?.values[view.cursor] === state);
  }
}
