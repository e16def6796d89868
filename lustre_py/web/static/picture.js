// A `Picture` on a canvas, scaled to fit. Its origin is the top left corner.

import { sized } from "./elements.js";

const WIDEST = 720, TALLEST = 420;

const SHAPES = {
  Rectangle: (context, x, y, width, height) => context.fillRect(x, y, width, height),
  Circle(context, x, y, radius) {
    context.arc(x, y, Math.abs(radius), 0, 2 * Math.PI);
    context.fill();
  },
  Line(context, x, y, toX, toY) {
    context.moveTo(x, y);
    context.lineTo(toX, toY);
    context.stroke();
  },
  Text(context, x, y, size, text) {
    context.translate(x, y);
    context.scale(size / 100, size / 100); // browsers round tiny fonts, whatever the scale
    Object.assign(context, { font: "100px system-ui, sans-serif", textAlign: "center", textBaseline: "middle" });
    context.fillText(text, 0, 0);
  },
};

// Gives the number of shapes that it left out, because they hold a nil or an infinity.
export function showPicture({ width, height, shapes }, canvas) {
  if (!(width > 0 && height > 0)) {
    sized(canvas, 1, 1);
    return shapes.length;
  }
  const scale = Math.min(WIDEST / width, TALLEST / height), context = sized(canvas, width * scale, height * scale);
  const whole = shapes.filter((shape) => !shape.includes(null));
  context.scale(scale, scale);
  context.lineWidth = 2 / scale;
  for (const [kind, red, green, blue, ...geometry] of whole) {
    context.save();
    context.fillStyle = context.strokeStyle = `rgb(${red} ${green} ${blue})`;
    context.beginPath();
    SHAPES[kind](context, ...geometry);
    context.restore();
  }
  return shapes.length - whole.length;
}
