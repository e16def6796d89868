// Talks to the server, and shows each frame. The server has the run; this keeps only the latest frame.

import { addControl, listenToKeys } from "./controls.js";
import { columnsThatFit, showDiagram } from "./diagram.js";
import { byId, make, update } from "./elements.js";
import { showPicture } from "./picture.js";
import { channelsOf, showWidgets } from "./widgets.js";

const socket = new WebSocket(new URL("socket", location.href).href.replace("http", "ws"));
let outline, frame, showHeld;
let sent = 0, at = null; // the commands so far; and the step in view, unless that is the latest

function ask(changed) {
  if (socket.readyState !== WebSocket.OPEN) return;
  socket.send(JSON.stringify({ do: "view", columns: columnsThatFit(), at, changed }));
}

function send(command) {
  if (socket.readyState !== WebSocket.OPEN) return;
  socket.send(JSON.stringify(command));
  sent++;
  document.body.ariaBusy = "true";
  if (at !== null && !["hold", "period", "pause"].includes(command.do)) view(null);
}

function view(step) {
  at = step;
  ask(true);
}

function build() {
  const { name, file, controls, claims, automata, scenes, takesEvents } = outline, hasKeys = scenes.includes("Picture");
  document.title = `${file} · ${name}`;
  byId("file").textContent = file;
  byId("name").textContent = `node ${name}`;
  showHeld = controls.map((control) => addControl(control, byId("inputs"), { send, takesEvents, hasKeys }));
  if (hasKeys) listenToKeys(controls, send);
  for (const claim of claims) {
    const row = make("div", byId("claims"), { className: "claim" });
    const textContent = claim.kind === "assertion" ? `assume ${claim.name}` : claim.name;
    make("span", row, { className: "name", textContent });
    make("span", row);
  }
  for (const automaton of automata) {
    const holder = make("div", byId("automata"));
    make("div", holder, { className: "name", textContent: automaton.name });
    const states = make("div", holder, { className: "states" });
    for (const state of automaton.states) make("span", states, { textContent: state });
  }
  for (const kind of scenes) {
    make(kind === "Picture" ? "canvas" : "div", byId("scenes"), { className: kind.toLowerCase() });
  }
  for (const id of ["claims", "automata", "scenes"]) byId(id).closest("section").hidden = !outline[id].length;
  byId("pace").hidden = takesEvents;
  for (const id of ["restart", "back", "step"]) byId(id).onclick = () => send({ do: id });
  byId("run").onclick = () => send({ do: frame.running ? "pause" : "run" });
  byId("period").onchange = ({ target }) => {
    if (target.reportValidity()) send({ do: "period", milliseconds: target.valueAsNumber });
  };
  byId("position").oninput = ({ target }) => view(target.value === target.max ? null : target.valueAsNumber);
  window.onresize = () => ask(true);
}

// The text and the style of a claim's state, at the last step in view.
function verdict({ flow, kind }, { now, firstFalse }) {
  const wasFalse = firstFalse !== null && firstFalse < frame.stop;
  if (!flow) return ["needs external code", ""];
  if (!frame.stop) return ["no step yet", ""];
  if (wasFalse && kind === "goal") return [`reached at step ${firstFalse}`, "good"];
  if (wasFalse && kind !== "liveness") return [`false at step ${firstFalse}`, "bad"];
  if (now === false) return ["nil", "open"];
  if (now === null) return ["absent", ""];
  if (kind === "liveness") return now === "true" ? ["not waiting", "good"] : ["waiting", "open"];
  return kind === "goal" ? ["not reached", "open"] : ["holds", "good"];
}

// Gives the channels that the widgets work, and how many shapes could not be drawn.
function showScenes(isSettled) {
  const wired = [];
  let undrawn = 0;
  frame.scenes.forEach((text, n) => {
    const holder = byId("scenes").children[n], scene = JSON.parse(text);
    if (scene && outline.scenes[n] === "Picture") undrawn += showPicture(scene, holder);
    else if (scene) {
      showWidgets([scene], holder, send, isSettled);
      holder.inert = frame.stop < frame.steps;
      wired.push(...channelsOf(scene));
    }
  });
  return { wired, undrawn };
}

function showChannels(wired) {
  const box = byId("channels"), wanted = frame.channels.filter(({ name }) => !wired.includes(name));
  for (const row of [...box.children]) if (!wanted.some(({ name }) => name === row.title)) row.remove();
  for (const control of wanted) {
    if ([...box.children].some((row) => row.title === control.name)) continue;
    addControl(control, make("div", box, { title: control.name }), { send, takesEvents: true });
  }
  box.closest("section").hidden = !outline.controls.length && !wanted.length;
  document.querySelector("aside").hidden = !document.querySelector("aside section:not([hidden])");
}

function show(isSettled) {
  const { steps, stop, running, fault, hiddenLanes } = frame, { wired, undrawn } = showScenes(isSettled);
  showChannels(wired);
  const count = `${steps.toLocaleString("en")} step${steps === 1 ? "" : "s"}`;
  update(byId("count"), { textContent: stop < steps ? `${count}, showing step ${stop - 1}` : count });
  update(byId("time"), { textContent: frame.time ? `at ${frame.time}` : "", hidden: !frame.time });
  update(byId("run"), { textContent: running ? "Pause" : "Run", hidden: outline.takesEvents && !frame.hasTimers });
  update(byId("back"), { disabled: steps <= outline.firstStep });
  update(byId("restart"), { disabled: !steps });
  update(byId("fault"), { textContent: fault, hidden: !fault });
  if (isSettled && document.activeElement !== byId("period")) update(byId("period"), { value: String(frame.period) });
  if (isSettled) showHeld.forEach((each) => each(frame.held));
  outline.claims.forEach((claim, n) => {
    const [textContent, style] = verdict(claim, frame.claims[n]);
    update(byId("claims").children[n].lastChild, { textContent, className: `verdict ${style}` });
  });
  frame.states.forEach((active, n) => {
    for (const state of byId("automata").children[n].lastChild.children) {
      update(state, { className: state.textContent === active ? "state active" : "state" });
    }
  });
  showDiagram(frame);
  update(byId("position"), { max: String(Math.max(0, steps - 1)), disabled: steps < 2 });
  if (at === null) byId("position").value = steps;
  const notes = [
    hiddenLanes && `${hiddenLanes} more flows are only in the saved trace.`,
    undrawn && `Shapes left out of the picture, for a nil or a size that cannot be drawn: ${undrawn}.`,
  ].filter(Boolean);
  update(byId("more"), { textContent: notes.join(" "), hidden: !notes.length });
  document.body.ariaBusy = String(!isSettled);
}

socket.onmessage = ({ data }) => {
  const message = JSON.parse(data);
  if (message.outline) {
    outline = message.outline;
    build();
    ask(true);
  } else {
    frame = message.frame;
    show(message.obeyed === sent);
    requestAnimationFrame(() => ask(false));
  }
};

socket.onclose = () => {
  update(byId("fault"), { textContent: "lsim has stopped serving this page.", hidden: false });
  for (const part of document.querySelectorAll("nav, main")) part.inert = true;
};
