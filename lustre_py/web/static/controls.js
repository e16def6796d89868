// The controls of inputs, and the keys that work them. Values go to the server as they were typed.

import { make, update } from "./elements.js";

const KEY_CAPS = { ArrowLeft: "←", ArrowRight: "→", ArrowUp: "↑", ArrowDown: "↓", " ": "space" };
const LONGEST_SLIDER = 10000;

// Gives `read`, and `write` for a value that another page, or a key, has set.
function editor(field, row, changed) {
  const named = { name: field.name, ariaLabel: field.name, title: field.name, onchange: changed };
  if (field.type === "unit") return { read: () => "true" };
  if (field.type === "bool" && field.initial !== null) {
    const box = make("input", row, { ...named, type: "checkbox" });
    return { read: () => String(box.checked), write: (value) => update(box, { checked: value === "true" }) };
  }
  const members = field.type === "bool" ? ["false", "true"] : field.members;
  const box = members.length ? make("select", row, named) : make("input", row, { ...named, type: "text" });
  if (field.initial === null && members.length) make("option", box, { value: "", textContent: "any" });
  for (const member of members) make("option", box, { value: member, textContent: member });
  if (!members.length) box.placeholder = field.initial === null ? "any" : field.type;
  box.value = field.initial ?? "";
  let slider = null;
  if (field.low !== null && field.high !== null && field.high - field.low <= LONGEST_SLIDER) {
    slider = make("input", row, { type: "range", ariaLabel: field.name, min: field.low, max: field.high });
    slider.value = box.value;
    slider.oninput = () => { box.value = slider.value; changed(); };
  }
  return {
    read: () => (box.value === "" && field.initial === null ? null : box.value),
    write(value) {
      if (document.activeElement !== box) update(box, { value: value ?? "" });
      if (slider) update(slider, { value: value ?? "" });
    },
  };
}

// Gives a function that shows the inputs which the server holds.
export function addControl(control, parent, { send, takesEvents, hasKeys }) {
  const row = make("div", parent, { className: "control" });
  const name = make("span", row, { className: "name", textContent: control.name });
  if (hasKeys && control.key) make("kbd", name, { textContent: KEY_CAPS[control.key] ?? control.key });
  const inputs = (read) => Object.fromEntries(control.fields.map((field, n) => [field.name, read(editors[n])]));
  const typed = () => inputs((each) => each.read());
  const hold = () => send({ do: "hold", inputs: !control.isEvent || repeated.checked ? typed() : inputs(() => null) });
  const editors = control.fields.map((field) => editor(field, row, () => takesEvents || hold()));
  let repeated = null;
  if (control.isEvent) {
    const onclick = () => send({ do: "send", inputs: typed() });
    make("button", row, { textContent: "Send", ariaLabel: `Send ${control.name}`, onclick });
    row.onkeydown = (event) => { if (event.key === "Enter" && event.target.type === "text") onclick(); };
    if (!takesEvents) {
      const label = make("label", row, { title: "Present at every step" });
      repeated = make("input", label, { type: "checkbox", ariaLabel: `Hold ${control.name}`, onchange: hold });
      label.append(" hold");
    }
  } else if (control.fields[0].type === "bool") {
    const onclick = () => send({ do: "send", inputs: inputs(() => "true") });
    const ariaLabel = `Pulse ${control.name}`;
    make("button", row, { textContent: "Pulse", ariaLabel, title: "True for one step", onclick });
  }
  return (held) => {
    const isHeld = !control.isEvent || (held[control.fields[0].name] ?? null) !== null;
    if (repeated) update(repeated, { checked: isHeld });
    if (isHeld) control.fields.forEach((field, n) => editors[n].write?.(held[field.name]));
  };
}

// A Boolean is true while its key is down. An event comes at a press, and also at a release if it carries a Boolean.
export function listenToKeys(controls, send) {
  const down = new Set();
  function set(control, isDown) {
    const { name, type } = control.fields[0], inputs = { [name]: String(isDown) };
    if (down.has(control) === isDown) return;
    if (isDown) down.add(control); else down.delete(control);
    if (!control.isEvent) send({ do: "hold", inputs, tap: isDown });
    else if (isDown || type === "bool") send({ do: "send", inputs });
  }
  function handle(event) {
    const isDown = event.type === "keydown";
    const control = controls.find(({ key }) => key?.toLowerCase() === event.key.toLowerCase());
    const isTyping = event.target.matches("select, [type=text], [type=number]");
    const isForOthers = isTyping || event.ctrlKey || event.metaKey || event.altKey;
    if (!control || (isDown ? isForOthers : !down.has(control))) return;
    event.preventDefault();
    set(control, isDown);
  }
  window.addEventListener("keydown", handle);
  window.addEventListener("keyup", handle);
  window.onblur = window.onpagehide = () => down.forEach((control) => set(control, false));
}
