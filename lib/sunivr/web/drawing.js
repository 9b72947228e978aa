// Canvases, and the three kinds of picture on them: charts, the plane of w̄(0) and the sphere.
// Places on a canvas are [x, y] in CSS pixels.

import { fromSphere, START, toSphere } from "./physics.js";

const DOTTED = [1.8, 2.7], DASHED = [5, 4];
export const STYLES = {
  ivr: { colour: "blue", width: 1.8 },
  exact: { colour: "ink", width: 1.8, dash: DOTTED },
  classical: { colour: "green", width: 1, dash: DASHED, alpha: 0.7 },
  w: { colour: "indigo", width: 2 },
  wbar: { colour: "orange", width: 2, dash: DASHED },
  guide: { colour: "ink", alpha: 0.3 },
};
const PALETTES = {
  light: { paper: "#fff", blue: "#0072b2", green: "#009e73", indigo: "#332288", orange: "#e07b00" },
  dark: {
    paper: "#121212",
    blue: "#4aa8e0",
    green: "#2fbf94",
    indigo: "#b5a6ff",
    orange: "#f0a030",
  },
};

/** Hues of equal lightness. Blue is phase 0, and orange the opposite. */
export function hue(phase) {
  return `oklch(0.68 0.15 ${250 + 5 * Math.round(phase * 36 / Math.PI % 72)})`;
}
export const format = (x, digits = 3) => String(Number(x.toPrecision(digits))).replace("-", "−");
export const clamp = (x, low, high) => Math.min(Math.max(x, low), high);
const RIM = 10; // pixels that keep a ring whole at the edge of a canvas
const range = (count) => [...Array(count).keys()];

export class Panel {
  constructor(canvas) {
    this.canvas = canvas;
    this.pen = canvas.getContext("2d");
  }

  /** Wipes the canvas, and takes up its size and the colours of the page. */
  clear() {
    const { canvas, pen } = this, ink = getComputedStyle(canvas).color;
    Object.assign(this, { width: canvas.clientWidth, height: canvas.clientHeight });
    this.colours = { ink, ...PALETTES[ink.match(/[\d.]+/)[0] > 127 ? "dark" : "light"] };
    canvas.width = this.width * devicePixelRatio;
    canvas.height = this.height * devicePixelRatio;
    pen.scale(devicePixelRatio, devicePixelRatio);
    pen.font = "15px system-ui, sans-serif";
    pen.textBaseline = "middle";
    pen.lineJoin = "bevel"; // round joins and caps are far slower
  }

  begin({ colour = "ink", alpha = 1, width = 1, dash = [] }) {
    const { pen } = this;
    pen.fillStyle = pen.strokeStyle = this.colours[colour] ?? colour;
    Object.assign(pen, { globalAlpha: alpha, lineWidth: width });
    pen.setLineDash(dash);
    pen.beginPath();
    return pen;
  }

  /** A line through `places`, with a gap at each that is missing. */
  line(places, style) {
    const pen = this.begin(style);
    places.forEach((place, k) => place && pen[places[k - 1] ? "lineTo" : "moveTo"](...place));
    pen.stroke();
  }

  /** A disc, or a ring if the style has a width. */
  circle([x, y], radius, style) {
    this.begin(style).arc(x, y, radius, 0, 2 * Math.PI);
    this.pen[style.width ? "stroke" : "fill"]();
  }

  cross([x, y], style) {
    this.line([[x - 4, y - 4], [x + 4, y + 4], null, [x - 4, y + 4], [x + 4, y - 4]], style);
  }

  arrow([x0, y0], [x, y], style) {
    const back = Math.atan2(y0 - y, x0 - x), size = Math.min(9, Math.hypot(x - x0, y - y0) / 2);
    const barb = (turn) => [x + size * Math.cos(back + turn), y + size * Math.sin(back + turn)];
    this.line([[x0, y0], [x, y], null, barb(0.45), [x, y], barb(-0.45)], style);
  }

  text(words, [x, y], { align = "center", colour, alpha } = {}) {
    this.pen.textAlign = align;
    this.begin({ colour: "paper", width: 3, alpha: 0.7 }).strokeText(words, x, y);
    this.begin({ colour, alpha }).fillText(words, x, y);
  }

  /** The ring that the reader drags. */
  handle(place, name) {
    this.circle(place, 8, { colour: "paper", width: 5, alpha: 0.8 });
    this.circle(place, 8, { width: 2 });
    const y = place[1] < 30 ? place[1] + 20 : place[1] - 20;
    this.text(name, [clamp(place[0], 26, this.width - 26), y]);
  }

  /** Outlines a disc in the middle, and draws only inside it until `pen.restore()`. */
  clipToDisc(radius) {
    this.circle([this.width / 2, this.width / 2], radius, { ...STYLES.guide, width: 1 });
    this.pen.save();
    this.pen.clip();
  }

  /** Fills a square with one colour, whose opacity is given on a `size` × `size` lattice. */
  shade([x, y], side, size, opacities, style) {
    const pen = new OffscreenCanvas(size, size).getContext("2d"), image = new ImageData(size, size);
    opacities.forEach((opacity, k) => image.data[4 * k + 3] = 255 * opacity);
    pen.putImageData(image, 0, 0);
    pen.globalCompositeOperation = "source-in";
    pen.fillStyle = this.colours[style.colour];
    pen.fillRect(0, 0, size, size);
    this.begin(style).drawImage(pen.canvas, x, y, side, side);
  }

  /** The key to `hue`, in the top left corner. */
  wheel() {
    for (const phase of range(24).map((k) => k * Math.PI / 12)) {
      this.begin({ colour: hue(phase), width: 6 }).arc(14, 14, 9, -phase - 0.15, -phase + 0.15);
      this.pen.stroke();
    }
    this.text("phase", [0, 36], { align: "left", alpha: 0.8 });
    this.text("0", [33, 14], { alpha: 0.8 });
  }
}

/** About `count` round numbers from `low` to `high`. */
function ticks([low, high], count) {
  const rough = (high - low) / count, power = 10 ** Math.floor(Math.log10(rough));
  const step = power * [1, 2, 5, 10].find((factor) => factor * power >= rough);
  const first = Math.ceil(low / step - 1e-9);
  return range(Math.floor(high / step + 1e-9) - first + 1).map((k) => (first + k) * step);
}

/** Curves against time, with their names along the top. An upper one shares the axis below it. */
export class Chart extends Panel {
  frame(title, times, [low, high], now) {
    this.clear();
    const hasAxis = !this.canvas.classList.contains("upper"), end = times.at(-1);
    const left = 46, right = this.width - 8, top = 24, bottom = this.height - (hasAxis ? 21 : 7);
    const x = (time) => left + (right - left) * time / end;
    const y = (value) => bottom - (bottom - top) * (value - low) / (high - low);
    this.at = (k, value) =>
      Number.isFinite(value) ? [x(times[k]), clamp(y(value), top - 8, bottom + 6)] : null;
    this.inside = ([x, y]) => [x, clamp(y, top, bottom)];
    this.area = new Path2D(`M0 ${top - 4} H${this.width} V${bottom + 2} H0 Z`);
    for (const value of ticks([low, high], Math.max(3.5, (bottom - top) / 26))) {
      this.line([[left, y(value)], [right, y(value)]], { alpha: 0.1 });
      this.text(format(value), [left - 4, y(value)], { align: "right", alpha: 0.8 });
    }
    this.line([[x(times[now]), top], [x(times[now]), bottom]], STYLES.guide);
    this.text(title, [0, 9], { align: "left" });
    this.nextName = right;
    if (!hasAxis) return;
    for (const time of ticks([0, end], (right - left) / 45).filter((t) => x(t) < right - 45)) {
      this.text(format(time), [x(time), bottom + 13], { alpha: 0.8 });
    }
    this.text("time", [right, bottom + 13], { align: "right", alpha: 0.8 });
  }

  curve(values, style, name) {
    this.pen.save();
    this.pen.clip(this.area);
    this.line(values.map((value, k) => this.at(k, value)), style);
    this.pen.restore();
    if (!name) return;
    this.text(name, [this.nextName, 9], { align: "right", colour: style.colour });
    const end = this.nextName - this.pen.measureText(name).width - 5;
    this.line([[end - 14, 9], [end, 9]], style);
    this.nextName = end - 22;
  }
}

/** The plane of w̄(0), in which the reader picks a point. */
export class Plane extends Panel {
  /** Shades the launch point of each of `terms` by its `opacity`. */
  frame(title, run, terms, opacity) {
    this.clear();
    const reach = Math.floor(run.radius / run.spacing), size = 2 * reach + 1;
    const cell = (offset) => reach + Math.round(offset / run.spacing), half = this.width / 2;
    this.scale = (half - 4) / run.radius;
    this.reach = (half - RIM) / this.scale;
    const opacities = new Float32Array(size * size), side = size * run.spacing * this.scale;
    for (const term of terms) {
      opacities[size * cell(-term.start.im) + cell(term.start.re - START.re)] = opacity(term);
    }
    this.clipToDisc(half - 4 - run.spacing * this.scale);
    this.circle([half, half], half, { alpha: 0.06 });
    this.shade([half - side / 2, half - side / 2], side, size, opacities, { colour: "blue" });
    this.pen.restore();
    for (
      const im of ticks([-0.8 * run.radius, 0.8 * run.radius], 4).filter(Boolean)
    ) {
      const [x, y] = this.at({ re: START.re, im });
      this.line([[x - 3, y], [x + 3, y]], { alpha: 0.7 });
      this.text(`${format(im)}i`, [x - 6, y], { align: "right", alpha: 0.8 });
    }
    this.line([[half, 8], [half, 2 * half - 8], null, [8, half], [2 * half - 8, half]], {
      alpha: 0.15,
    });
    this.cross(this.at(START), { width: 1.5 });
    this.text("wᵢ*", [half - 17, half + 11]);
    this.text(title, [0, 9], { align: "left", colour: "blue" });
  }

  at({ re, im }) {
    return [this.width / 2 + this.scale * (re - START.re), this.width / 2 - this.scale * im];
  }

  pointAt(place) {
    const [x, y] = place.map((along) => (along - this.width / 2) / this.scale);
    return this.inside({ re: START.re + x, im: -y });
  }

  /** The nearest point that is shown. The disc shrinks as N grows. */
  inside({ re, im }) {
    const beyond = Math.max(1, Math.hypot(re - START.re, im) / this.reach);
    return { re: START.re + (re - START.re) / beyond, im: im / beyond };
  }
}

const direction = (theta, phi) => [
  Math.sin(theta) * Math.cos(phi),
  Math.sin(theta) * Math.sin(phi),
  -Math.cos(theta),
];
export const dot = (a, b) => a[0] * b[0] + a[1] * b[1] + a[2] * b[2];
const circle = (at) => range(61).map((k) => at(k * Math.PI / 30));
const GRATICULE = range(6).map((k) => k * Math.PI / 6).flatMap((mark) => [
  circle((turn) => direction(mark, turn)),
  circle((turn) => direction(turn, mark)),
]);
const AXES = { x: [1, 0, 0], y: [0, 1, 0], "z: mode 1": [0, 0, 1], "−z: mode 2": [0, 0, -1] };

const UNTURNED = [[1, 0, 0], [0, 1, 0], [0, 0, 1]];
const FARTHEST = 1.1; // radians from the middle of the sphere's face, for a point kept in sight
const combine = (weights, vectors) =>
  range(3).map((j) => dot(weights, vectors.map((vector) => vector[j])));

/** The sphere of coherent states, turned by the reader from a view of the orbit's centre. */
export class Sphere extends Panel {
  turned = UNTURNED;

  /** `husimi` takes a point to its share of the shading. The `target` stays on the near side. */
  frame(run, husimi, target) {
    this.clear();
    this.radius = this.width / 2 - 4;
    this.home = [[0, 1, 0], direction(run.centre + Math.PI / 2, 0), direction(run.centre, 0)];
    this.roll(0, 0);
    if (target) {
      const [x, y, depth] = this.view.map((axis) => dot(axis, toSphere(target)));
      this.roll(Math.atan2(y, x), Math.min(FARTHEST - Math.atan2(Math.hypot(x, y), depth), 0));
    }
    const size = 48, centre = (k) => 4 + (k + 0.5) * 2 * this.radius / size;
    const places = range(size * size).map((k) => [centre(k % size), centre(Math.floor(k / size))]);
    const values = husimi ? places.map((place) => husimi(this.pointAt(place))) : [];
    const top = Math.max(...values), opacities = values.map((value) => value / top);
    this.clipToDisc(this.radius);
    this.shade([4, 4], 2 * this.radius, size, opacities, { colour: "ink", alpha: 0.45 });
    this.pen.restore();
    const near = (vector) => dot(vector, this.view[2]) > -0.02 ? this.project(vector) : null;
    this.line(GRATICULE.flatMap((line) => [...line.map(near), null]), { alpha: 0.12 });
  }

  nameAxes() {
    for (const [name, vector] of Object.entries(AXES)) {
      if (dot(vector, this.view[2]) < -0.2) continue;
      const [x, y] = this.project(vector), margin = 4.5 * name.length + 6;
      this.circle([x, y], 2, { alpha: 0.7 });
      const below = y > this.height - 22 ? y - 11 : y + 11;
      this.text(name, [clamp(x, margin, this.width - margin), below], { alpha: 0.8 });
    }
  }

  project(vector) {
    const [right, up] = this.view, half = this.width / 2;
    return [half + this.radius * dot(vector, right), half - this.radius * dot(vector, up)];
  }

  at(point) {
    return this.project(toSphere(point));
  }

  isNear(point) {
    return dot(toSphere(point), this.view[2]) > 0;
  }

  pointAt(place) {
    const [x, y] = place.map((along) => (along - this.width / 2) / this.radius);
    const beyond = Math.max(1, Math.hypot(x, y)), depth = Math.sqrt(Math.max(1 - x * x - y * y, 0));
    return fromSphere(combine([x / beyond, -y / beyond, depth], this.view));
  }

  /** Rolls the near side by `angle` towards `bearing`. The `view` is right, up and front. */
  roll(bearing, angle) {
    const u = Math.cos(bearing), v = Math.sin(bearing);
    const sin = Math.sin(angle), dip = Math.cos(angle) - 1;
    const rotation = [
      [1 + u * u * dip, u * v * dip, u * sin],
      [u * v * dip, 1 + v * v * dip, v * sin],
      [-u * sin, -v * sin, 1 + dip],
    ];
    this.turned = rotation.map((row) => combine(row, this.turned));
    this.view = this.turned.map((row) => combine(row, this.home));
  }

  turn([x, y]) {
    this.roll(Math.atan2(-y, x), Math.hypot(x, y) / this.radius);
  }

  turnBack() {
    this.turned = UNTURNED;
  }

  /** A path, faint where it is on the far side. */
  path(points, style) {
    this.line(points.map((point) => this.at(point)), { ...style, alpha: 0.2 });
    this.line(points.map((point) => this.isNear(point) ? this.at(point) : null), style);
  }

  /** A dot at the end of each term, with its size as area and, if `phases`, its phase as hue. */
  cloud(terms, phases = true) {
    const total = terms.reduce((sum, term) => sum + term.size, 0);
    const pen = this.begin({ colour: "#888" });
    for (const { end, size, phase, alpha = 0.9 } of terms) {
      const radius = Math.min(0.28 * Math.sqrt(size / total), 0.04) * this.radius;
      if (radius < 0.3) continue;
      if (phases) pen.fillStyle = hue(phase);
      pen.globalAlpha = this.isNear(end) ? alpha : 0.2;
      pen.beginPath();
      pen.arc(...this.at(end), Math.max(radius, 0.7), 0, 2 * Math.PI);
      pen.fill();
    }
    if (phases) this.wheel();
    this.nameAxes();
  }
}
