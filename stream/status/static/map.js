// A map in degrees that follows the events until the user moves it. 180° is no edge.

import { INK, RULE, blank, drawEvents, extent, label, line, multiples, nearest, roundStep } from "./drawing.js";
import * as words from "./wording.js";

const KM_PER_DEGREE = 111.195;
const MOST_PIXELS_PER_DEGREE = 2e5;
const NAMED_SEQUENCES = 5;
const LEAST_NAMED_SIZE = 5;
/** Where a name may go, in pixels from its mainshock. The nearest come first. */
const BESIDE = [22, 45, 70].flatMap((far) => [[far, -far], [-far, -far], [far, far], [-far, far]]);

export class EventMap {
  #canvas;
  #scene = { tags: [], sequences: [], sequence: null, event: null };
  #dots = [];
  /** The centre, pixels in a degree of latitude, and how much shorter one of longitude is. */
  #view = null;
  #isFollowing = true;

  constructor(canvas, onPick) {
    this.#canvas = canvas;
    let drag = null;
    canvas.addEventListener("pointerdown", (pointer) => {
      drag = { x: pointer.offsetX, y: pointer.offsetY, hasMoved: false };
      canvas.setPointerCapture(pointer.pointerId);
    });
    canvas.addEventListener("pointermove", (pointer) => {
      canvas.style.cursor = nearest(this.#dots, pointer) ? "pointer" : "";
      if (!drag) return;
      const [dx, dy] = [drag.x - pointer.offsetX, drag.y - pointer.offsetY];
      if (drag.hasMoved || Math.hypot(dx, dy) > 4) {
        drag = { x: pointer.offsetX, y: pointer.offsetY, hasMoved: true };
        this.#move(dx, dy, 1);
      }
    });
    canvas.addEventListener("pointerup", (pointer) => {
      if (drag && !drag.hasMoved) onPick(nearest(this.#dots, pointer));
      drag = null;
    });
    canvas.addEventListener("pointercancel", () => (drag = null));
    canvas.addEventListener("wheel", (wheel) => {
      if (!wheel.ctrlKey && !wheel.metaKey) return; // the bare wheel scrolls the page
      wheel.preventDefault();
      const factor = wheel.deltaY < 0 ? 1.2 : 1 / 1.2;
      const shift = (offset, size) => (offset - size / 2) * (1 - 1 / factor);
      this.#move(shift(wheel.offsetX, canvas.clientWidth), shift(wheel.offsetY, canvas.clientHeight), factor);
    });
  }

  show(scene) {
    this.#scene = scene;
    this.#draw();
  }

  zoom(factor) {
    this.#move(0, 0, factor);
  }

  /** Frames the events, or the chosen sequence, and keeps them in the frame. */
  follow() {
    this.#isFollowing = true;
    this.#view = null;
  }

  #move(dx, dy, factor) {
    const view = this.#view;
    if (!view) return;
    this.#isFollowing = false;
    view.longitude = words.wrapped(view.longitude + dx / view.scale / view.squeeze);
    view.latitude = Math.max(-90, Math.min(90, view.latitude - dy / view.scale));
    view.scale = Math.max(this.#canvas.clientWidth / 400, Math.min(view.scale * factor, MOST_PIXELS_PER_DEGREE));
    view.squeeze = squeezeAt(view.latitude, this.#canvas.clientHeight / view.scale);
    this.#draw();
  }

  #position = ({ latitude, longitude }) => {
    const view = this.#view;
    return {
      x: this.#canvas.clientWidth / 2 + words.wrapped(longitude - view.longitude) * view.scale * view.squeeze,
      y: this.#canvas.clientHeight / 2 - (latitude - view.latitude) * view.scale,
    };
  };

  #reframe(width, height) {
    const { tags, sequences, sequence, event } = this.#scene;
    const members = [
      ...tags.filter((tag) => tag.cluster_id === sequence),
      ...sequences.filter((cluster) => cluster.cluster_id === sequence).map(mainshockOf),
    ];
    const places = [...(members.length ? members : tags), ...(event ? [event] : [])];
    if (!places.length) return;
    const wanted = framing(places, width, height);
    const isInside = ({ x, y }) => x >= 0 && x <= width && y >= 0 && y <= height;
    // A frame that will still do is kept, or the map would twitch with each new event.
    const willDo = this.#view && this.#view.scale > 0.6 * wanted.scale && places.map(this.#position).every(isInside);
    if (!willDo) this.#view = wanted;
  }

  #draw() {
    const { pen, width, height } = blank(this.#canvas);
    if (this.#isFollowing) this.#reframe(width, height);
    this.#dots = [];
    if (!this.#view) {
      label(pen, "No events yet", width / 2, height / 2, "center");
      return;
    }
    this.#drawGraticule(pen, width, height);
    this.#dots = drawEvents(pen, this.#scene, this.#position, 14);
    this.#nameSequences(pen, width, height);
    this.#drawScaleBar(pen, width, height);
  }

  #drawGraticule(pen, width, height) {
    const { latitude, longitude, scale, squeeze } = this.#view;
    const lines = (centre, half, pixels, limit) => {
      const least = (pixels < 10 ? 56 : 80) / pixels;
      const step = least > 10 ? ([15, 30, 45].find((size) => size >= least) ?? 90) : roundStep(least);
      const digits = Math.max(0, -Math.floor(Math.log10(step) + 1e-9));
      const angles = multiples(step, Math.max(centre - half, -limit), Math.min(centre + half, limit));
      return angles.map((angle) => [angle, digits]);
    };
    const across = scale * squeeze;
    const [north, south] = [90, -90].map((pole) => this.#position({ latitude: pole, longitude }).y);
    pen.fillStyle = "#f4f6f8"; // beyond the poles
    pen.fillRect(0, 0, width, Math.max(0, north));
    pen.fillRect(0, south, width, height);
    for (const [angle, digits] of lines(longitude, Math.min(180, width / 2 / across), across, 720)) {
      const x = width / 2 + (angle - longitude) * across;
      line(pen, x, Math.max(0, north), x, Math.min(south, height), RULE);
      if (x > 24 && x < width - 24) label(pen, words.longitude(angle, digits), x, height - 9, "center");
    }
    for (const [angle, digits] of lines(latitude, height / 2 / scale, scale, 90)) {
      const { y } = this.#position({ latitude: angle, longitude });
      line(pen, 0, y, width, y, RULE);
      if (y > 8 && y < height - 22) label(pen, words.latitude(angle, digits), 5, y, "left");
    }
  }

  /** Names the largest sequences, each on the side where its name hides least. */
  #nameSequences(pen, width, height) {
    const { sequences, sequence } = this.#scene;
    const named = sequences.filter((cluster, i) =>
      sequence === null ? i < NAMED_SEQUENCES && cluster.size >= LEAST_NAMED_SIZE : cluster.cluster_id === sequence,
    );
    const taken = [];
    pen.font = "600 12px system-ui, sans-serif";
    for (const cluster of named) {
      const { x, y } = this.#position(mainshockOf(cluster));
      if (x < 0 || x > width || y < 0 || y > height) continue;
      const text = `M ${words.fixed(cluster.mainshock_magnitude, 1)} · ${words.count(cluster.size)} events`;
      const half = pen.measureText(text).width / 2 + 4;
      const covers = (box, other, more = 0) => Math.abs(other.x - box.x) < half + more && Math.abs(other.y - box.y) < (more ? 20 : 11);
      const [box] = BESIDE.map(([dx, dy]) => ({ x: x + dx + Math.sign(dx) * half, y: y + dy, half, foot: x + dx }))
        .filter((box) => box.x > half && box.x < width - half && box.y > 30 && box.y < height - 30)
        .filter((box) => !taken.some((other) => covers(box, other, other.half)))
        .map((box) => ({ ...box, hidden: this.#dots.filter((dot) => covers(box, dot)).length }))
        .sort((a, b) => a.hidden - b.hidden);
      if (!box) continue;
      taken.push(box);
      line(pen, x, y, box.foot, box.y, INK);
      pen.fillStyle = "#fffd";
      pen.fillRect(box.x - half, box.y - 9, 2 * half, 18);
      label(pen, text, box.x, box.y, "center", INK);
    }
  }

  #drawScaleBar(pen, width, height) {
    const { scale } = this.#view;
    if (height / scale > 30) return; // over so much latitude, no one scale is true
    const km = roundStep((60 / scale) * KM_PER_DEGREE);
    const start = width - 12 - (km / KM_PER_DEGREE) * scale;
    pen.font = "11px system-ui, sans-serif";
    line(pen, start, 14, width - 12, 14, INK, 2);
    label(pen, `${words.count(km)} km`, start - 6, 14, "right");
  }
}

const mainshockOf = (cluster) => ({ latitude: cluster.mainshock_latitude, longitude: cluster.mainshock_longitude });

/** True to scale at the centre of a regional map, and plate carrée for the globe. */
const squeezeAt = (latitude, spanDegrees) => (spanDegrees > 90 ? 1 : Math.max(0.1, Math.cos((latitude * Math.PI) / 180)));

function framing(places, width, height) {
  const [south, north] = extent(places.map((place) => place.latitude));
  // The map's seam goes in the widest gap between longitudes.
  const longitudes = places.map((place) => place.longitude).sort((a, b) => a - b);
  const gaps = longitudes.map((west, i) => (longitudes[i + 1] ?? longitudes[0] + 360) - west);
  const widest = Math.max(...gaps);
  const latitude = (south + north) / 2;
  const longitude = words.wrapped(longitudes[gaps.indexOf(widest)] + widest / 2 + 180);
  const scaleWith = (squeeze) =>
    Math.min((width - 70) / squeeze / Math.max(360 - widest, 0.1), (height - 70) / Math.max(north - south, 0.1));
  const squeeze = squeezeAt(latitude, height / scaleWith(squeezeAt(latitude, 0)));
  return { latitude, longitude, scale: scaleWith(squeeze), squeeze };
}
