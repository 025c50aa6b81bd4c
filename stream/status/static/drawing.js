// What the map and the charts share.

/** As in the report. Later roles are drawn on top. */
export const ROLE_COLOURS = {
  single: "#5aaee0",
  aftershock: "#eb9a1e",
  foreshock: "#a8326e",
  mainshock: "#0b3c68",
};
export const INK = "#1c2530";
export const SOFT = "#55606c";
export const RULE = "#e3e7eb";

const LAYERS = Object.keys(ROLE_COLOURS);

/** Clears a canvas and returns its context, in CSS pixels whatever the screen's density. */
export function blank(canvas) {
  const { clientWidth: width, clientHeight: height } = canvas;
  canvas.width = Math.round(width * devicePixelRatio);
  canvas.height = Math.round(height * devicePixelRatio);
  const pen = canvas.getContext("2d");
  pen.scale(devicePixelRatio, devicePixelRatio);
  pen.font = "11px system-ui, sans-serif";
  pen.textBaseline = "middle";
  return { pen, width, height };
}

export function line(pen, x0, y0, x1, y1, colour, width = 1) {
  Object.assign(pen, { strokeStyle: colour, lineWidth: width });
  pen.beginPath();
  pen.moveTo(x0, y0);
  pen.lineTo(x1, y1);
  pen.stroke();
}

/** Text with a white edge, so that it can be read over dots. */
export function label(pen, text, x, y, textAlign, fillStyle = SOFT) {
  Object.assign(pen, { textAlign, fillStyle, strokeStyle: "#fff", lineWidth: 3, lineJoin: "round" });
  pen.strokeText(text, x, y);
  pen.fillText(text, x, y);
}

/** The multiples of a step that lie between two values. */
export function multiples(step, low, high) {
  const first = Math.ceil(low / step);
  return Array.from({ length: Math.floor(high / step) - first + 1 }, (_, i) => (first + i) * step);
}

/** The least of 1, 2, 5, 10, 20, … times a power of ten that is at least `size`. */
export function roundStep(size) {
  const decade = 10 ** Math.floor(Math.log10(size));
  return decade * [1, 2, 5, 10].find((factor) => factor * decade >= size);
}

export function extent(values) {
  return [Math.min(...values), Math.max(...values)];
}

/**
 * Draws events at `position(tag)`, sized by magnitude up to a radius of `largest`, and fades
 * those outside the chosen sequence. Returns the dots, for `nearest`.
 */
export function drawEvents(pen, { tags, sequence, event }, position, largest) {
  const [low, high] = extent(tags.map((tag) => tag.magnitude));
  const span = Math.max(high - low, 3);
  const smallest = tags.length > 300 ? 2 : 3;
  const dots = tags.map((tag) => ({
    tag,
    ...position(tag),
    radius: smallest * (largest / smallest) ** ((tag.magnitude - low) / span),
    isFaded: sequence !== null && tag.cluster_id !== sequence,
    layer: LAYERS.indexOf(tag.role),
  }));
  dots.sort((a, b) => b.isFaded - a.isFaded || a.layer - b.layer || b.radius - a.radius);

  const circle = (x, y, radius) => {
    pen.beginPath();
    pen.arc(x, y, radius, 0, 2 * Math.PI);
  };
  for (const { tag, x, y, radius, isFaded } of dots) {
    const colour = ROLE_COLOURS[tag.role];
    pen.globalAlpha = isFaded ? 0.18 : 0.9;
    circle(x, y, radius);
    // A large mainshock is a ring, or it would hide its own aftershocks.
    if (tag.role === "mainshock" && radius > 3) {
      Object.assign(pen, { strokeStyle: colour, lineWidth: 1 + radius / 10 });
    } else {
      Object.assign(pen, { fillStyle: colour, strokeStyle: "#fff", lineWidth: 0.5 });
      pen.fill();
    }
    pen.stroke();
  }
  pen.globalAlpha = 1;
  if (event) {
    const { x, y } = position(event);
    for (const [dx, dy] of [[1, 0], [-1, 0], [0, 1], [0, -1]]) {
      line(pen, x + 7 * dx, y + 7 * dy, x + 17 * dx, y + 17 * dy, INK, 2);
    }
  }
  return dots;
}

/** The tag under the pointer, if any. */
export function nearest(dots, { offsetX, offsetY }) {
  let best = { distance: 12 };
  for (const { tag, x, y } of dots) {
    const distance = Math.hypot(x - offsetX, y - offsetY);
    if (distance <= best.distance) best = { distance, tag };
  }
  return best.tag;
}
