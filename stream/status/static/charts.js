// Magnitude against time, and the histogram of h.

import { INK, ROLE_COLOURS, RULE, blank, drawEvents, extent, label, line, multiples, roundStep } from "./drawing.js";
import * as words from "./wording.js";

const MINUTE_MS = 60_000;
const DAY_MS = 1440 * MINUTE_MS;
const MARGIN = { left: 40, right: 12, top: 10, bottom: 22 };

/** Clears a canvas, and returns functions from data to pixels within its margins. */
function axes(canvas, [x0, x1], [y0, y1]) {
  const { pen, width, height } = blank(canvas);
  const [left, right] = [MARGIN.left, width - MARGIN.right];
  const [top, bottom] = [MARGIN.top, height - MARGIN.bottom];
  const x = (value) => left + ((value - x0) / (x1 - x0)) * (right - left);
  const y = (value) => bottom - ((value - y0) / (y1 - y0)) * (bottom - top);
  const rules = (step, text) => {
    for (const value of multiples(step, y0, y1)) {
      line(pen, left, y(value), right, y(value), RULE);
      label(pen, text(value), left - 6, y(value), "right");
    }
  };
  return { pen, x, y, rules, left, right, top, bottom };
}

/** Round moments between two times, each with its label. */
function timeTicks(first, last, most) {
  const least = (last - first) / most;
  const iso = (ms) => new Date(ms).toISOString();
  if (least > 14 * DAY_MS) {
    const months = [1, 2, 3, 6].find((n) => n * 30 * DAY_MS >= least) ?? 12 * Math.ceil(roundStep(least / 365 / DAY_MS));
    const month = (ms) => 12 * new Date(ms).getUTCFullYear() + new Date(ms).getUTCMonth();
    return multiples(months, month(first) + 1, month(last))
      .map((n) => new Date(0).setUTCFullYear(0, n))
      .map((ms) => [ms, iso(ms).slice(0, months < 12 ? 7 : 4)]);
  }
  const minutes = [1, 2, 5, 10, 30, 60, 180, 360, 720, 1440, 2880, 5760, 10080, 20160].find((n) => n * MINUTE_MS >= least);
  return multiples(minutes * MINUTE_MS, first, last).map((ms) => [ms, ms % DAY_MS ? iso(ms).slice(11, 16) : words.day(iso(ms))]);
}

/** Returns the dots. */
export function drawTimeline(canvas, scene) {
  if (!scene.tags.length) {
    blank(canvas);
    return [];
  }
  const [first, last] = extent(scene.tags.map((tag) => Date.parse(tag.time)));
  const [low, high] = extent(scene.tags.map((tag) => tag.magnitude));
  const slack = Math.max(0.01 * (last - first), MINUTE_MS);
  const { pen, x, y, rules, left, right, top, bottom } = axes(canvas, [first - slack, last + slack], [low - 0.5, high + 0.5]);
  rules(Math.ceil((high - low + 1) / 7), (value) => `M ${words.fixed(value, 0)}`);
  for (const [ms, text] of timeTicks(first - slack, last + slack, (right - left) / 90)) {
    line(pen, x(ms), top, x(ms), bottom, RULE);
    if (x(ms) < right - 20) label(pen, text, x(ms), bottom + 12, "center");
  }
  return drawEvents(pen, scene, (tag) => ({ x: x(Date.parse(tag.time)), y: y(tag.magnitude) }), 7);
}

export function drawHistogram(canvas, h) {
  const counts = h?.count ? h.histogram : [];
  const tallest = Math.max(4, ...counts);
  const { pen, x, y, rules, left, right, bottom } = axes(canvas, [0, 1], [0, tallest]);
  rules(roundStep(tallest / 4), words.count);
  for (const value of [0, 0.25, 0.5, 0.75, 1]) label(pen, String(value), x(value), bottom + 12, "center");
  if (!counts.length) return;
  pen.fillStyle = h.cluster_id === null ? ROLE_COLOURS.single : ROLE_COLOURS.aftershock;
  counts.forEach((count, bin) => {
    pen.fillRect(x(bin / counts.length) + 0.5, y(count), (right - left) / counts.length - 1, bottom - y(count));
  });
  pen.setLineDash([5, 3]);
  line(pen, left, y(h.count / counts.length), right, y(h.count / counts.length), INK, 1.5);
}
