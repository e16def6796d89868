// Every text goes in as a text node, so nothing that a program says can become markup.

export const byId = (id) => document.getElementById(id);

export function make(tag, parent, properties = {}) {
  return parent.appendChild(Object.assign(document.createElement(tag), properties));
}

// Assigns only what differs, which spares the caret, the selection and the layout.
export function update(element, properties) {
  for (const [name, value] of Object.entries(properties)) if (element[name] !== value) element[name] = value;
}

// A cleared context on which a unit is one CSS pixel.
export function sized(canvas, width, height) {
  const scale = window.devicePixelRatio;
  update(canvas, { width: Math.round(width * scale), height: Math.round(height * scale) });
  canvas.style.width = `${width}px`;
  const context = canvas.getContext("2d");
  context.setTransform(scale, 0, 0, scale, 0, 0);
  context.clearRect(0, 0, width, height);
  return context;
}
