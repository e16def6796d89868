// A `Widget` as real elements. They are updated in place, so that focus and the caret outlast a step.

import { make, update } from "./elements.js";

const ELEMENTS = {
  row: ["div"], column: ["div"], group: ["fieldset"], label: ["span"], button: ["button"], progress: ["progress"],
  field: ["input", { type: "text" }], slider: ["input", { type: "range" }], list: ["select", { size: 8 }],
};

function created(widget, parent, send) {
  const [tag, properties] = ELEMENTS[widget.kind], element = make(tag, parent, properties);
  const fire = (value) => send({ do: "send", inputs: { [widget.channel]: value } });
  if (widget.channel) update(element, { name: widget.channel });
  if (widget.kind === "button") element.onclick = () => fire("true");
  else if (widget.channel) element.oninput = () => fire(element.value);
  return element;
}

function firstChannel(widget) {
  return widget.channel ?? (widget.children?.length ? firstChannel(widget.children[0]) : "");
}

// While the server has yet to answer an edit, `isSettled` is false and what the user has typed stands.
export function showWidgets(widgets, parent, send, isSettled) {
  const spare = new Map();
  for (const old of parent.children) spare.set(old.dataset.key, [...(spare.get(old.dataset.key) ?? []), old]);
  const elements = widgets.map((widget) => {
    const key = `${widget.kind} ${firstChannel(widget)}`, old = spare.get(key)?.shift();
    const element = old ?? created(widget, parent, send);
    if (!old) element.dataset.key = key;
    show(widget, element, send, isSettled || !old);
    return element;
  });
  for (const unused of spare.values()) unused.forEach((element) => element.remove());
  elements.forEach((element, n) => parent.children[n] === element || parent.insertBefore(element, parent.children[n]));
}

function show(widget, element, send, isSettled) {
  const { kind } = widget;
  update(element, { className: `${kind} ${widget.colour ?? ""}`.trim() });
  if (widget.children) showWidgets(widget.children, element, send, isSettled);
  if (kind === "group") update(element, { disabled: !widget.enabled });
  if (kind === "label" || kind === "button") update(element, { textContent: widget.text });
  if (kind === "field" && isSettled) update(element, { value: widget.text });
  if (kind === "progress") {
    const isNil = widget.share === null; // with no value at all, a browser would animate the bar as if busy
    element.value = widget.share ?? 0;
    element.classList.toggle("nil", isNil);
    update(element, { title: isNil ? "nil" : "" });
  }
  if (kind === "slider") {
    update(element, { min: String(widget.low), max: String(widget.high), disabled: widget.value === null });
    if (isSettled) update(element, { value: String(widget.value) });
  }
  if (kind === "list") {
    element.length = widget.entries.length;
    widget.entries.forEach(([value, textContent], n) => update(element.options[n], { textContent, value }));
    if (isSettled) update(element, { selectedIndex: widget.entries.findIndex(([key]) => key === widget.chosen) });
  }
}

export function channelsOf(widget) {
  return widget.channel ? [widget.channel] : (widget.children ?? []).flatMap(channelsOf);
}
