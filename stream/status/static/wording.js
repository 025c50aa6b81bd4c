// Numbers, times and places as text.

const minus = (text) => text.replace("-", "−");

export const count = (value) => value.toLocaleString("en");

export const fixed = (value, digits) => (value == null ? "–" : minus(value.toFixed(digits)));

export const day = (iso) => iso.slice(0, 10);

export const moment = (iso) => iso.slice(0, 19).replace("T", " ");

export const probability = (p) => (p != null && p < 0.001 ? "< 0.001" : fixed(p, 3));

export function delay(days) {
  const units = [[365.25, "years"], [1, "days"], [1 / 24, "h"], [1 / 1440, "min"], [1 / 86400, "s"]];
  const [length, name] = units.find(([length]) => days >= 2 * length) ?? units.at(-1);
  return `${(days / length).toFixed(1)} ${name}`;
}

/** A longitude within ±180°. */
export const wrapped = (longitude) => longitude - 360 * Math.round(longitude / 360);

function degrees(angle, digits, positive, negative) {
  const size = Math.abs(angle).toFixed(digits);
  return `${size}°${size % 180 === 0 ? "" : angle > 0 ? positive : negative}`;
}

export const latitude = (angle, digits) => degrees(angle, digits, "N", "S");

export const longitude = (angle, digits) => degrees(wrapped(angle), digits, "E", "W");

export const place = (tag) => `${latitude(tag.latitude, 2)} ${longitude(tag.longitude, 2)}`;
