// What each view shows. `draw(panels, scene)` paints its panels and returns a note or several.
// A scene holds the `run`, the index `now` of the time, its `terms`, the `sums` at all the times
// that are ready, and the reader's settings.

import {
  abs,
  amplitudeOf,
  arg,
  contribution,
  follow,
  imbalance,
  LARGEST,
  norm,
  plus,
  polar,
  START,
  superpose,
  toSphere,
  wrapped,
} from "./physics.js";
import { Chart, clamp, dot, format, hue, Panel, Plane, Sphere, STYLES } from "./drawing.js";

const ORIGIN = { re: 0, im: 0 };
const sum = (terms) =>
  terms.reduce((total, term) => plus(total, polar(term.size, term.phase)), ORIGIN);
const fixed = (x) => x.toFixed(2).replace("-", "−");
const complexText = ({ re, im }) => `${fixed(re)} ${im < 0 ? "−" : "+"} ${fixed(Math.abs(im))}i`;
const SMALLEST = 1e-12; // below this, an exact amplitude is lost in rounding
const power = (x) => `10<sup>${format(Math.log10(x), 2)}</sup>`;
function sizeText(x) {
  if (x < SMALLEST) return `under ${power(SMALLEST)}`;
  if (x > LARGEST / 10) return `over ${power(LARGEST / 10)}`;
  return x > 1e-3 && x < 1e3 ? format(x) : power(x);
}

function drawImbalance(chart, { run, now, sums, phases }, isFlow = false) {
  const curve = sums.map((sum) => sum.imbalance);
  const exact = run.exact.map(imbalance), classical = run.principal.map(({ w }) => toSphere(w)[2]);
  const low = Math.min(...classical, ...exact), high = Math.max(...classical, ...exact);
  const margin = 0.02 + (high - low) / 10;
  chart.frame("imbalance", run.times, [low - margin, high + margin], now);
  if (isFlow) chart.curve(classical, STYLES.classical, "classical");
  chart.curve(curve, STYLES.ivr, phases ? "IVR" : "no phases");
  chart.curve(exact, STYLES.exact, "exact");
  if (Number.isFinite(curve[now])) chart.circle(chart.at(now, curve[now]), 4, { colour: "blue" });
}

function drawNorm(chart, { run, now, sums }) {
  const logs = sums.map((sum) => Math.log10(sum.norm)), seen = logs.filter(Number.isFinite);
  const low = Math.min(-0.25, ...seen), high = Math.max(0.25, ...seen);
  chart.frame("log₁₀ of the norm", run.times, [low, high], now);
  chart.curve(logs, STYLES.ivr);
  chart.curve(run.times.map(() => 0), STYLES.exact);
  if (Number.isFinite(logs[now])) chart.circle(chart.at(now, logs[now]), 4, { colour: "blue" });
}

const normText = ({ run, terms }) =>
  `norm ${sizeText(norm(superpose(run.model.particles, terms)))}`;

/** Q of the sum. Without `phases` it is the sum of each term's own Q. */
function husimiOf(particles, terms, phases) {
  if (phases) {
    const amplitude = amplitudeOf(superpose(particles, terms));
    return (point) => abs(amplitude(point)) ** 2;
  }
  const ends = terms.map((term) => toSphere(term.end)), farthest = 0.01 ** (1 / particles);
  return (point) => {
    const vector = toSphere(point);
    let total = 0;
    for (let a = 0; a < ends.length; a++) {
      const nearness = (1 + dot(vector, ends[a])) / 2;
      if (nearness > farthest) {
        total += terms[a].size ** 2 * Math.exp(particles * Math.log(nearness));
      }
    }
    return total;
  };
}

/** What each term gives to ⟨target|ψ⟩, with phases measured from that of the exact amplitude. */
function aimAt(target, { run, now, terms }) {
  const exact = amplitudeOf(run.exact[now])(target);
  const turned = terms.map((term) => ({ ...term, phase: term.phase - arg(exact) }));
  const parts = turned.map((term) => contribution(run.model.particles, term, target));
  return { parts, exact: abs(exact) };
}

/** Lays `arrows` head to tail, with their sum and the `exact` one. Some may have a `name`. */
function drawChain(panel, arrows, exact, least) {
  const joints = [ORIGIN];
  for (const { size, phase } of arrows) joints.push(plus(joints.at(-1), polar(size, phase)));
  const [across, up] = ["re", "im"].map((part) => {
    const values = [...joints, polar(exact, 0)].map((joint) => joint[part]);
    return {
      middle: (Math.max(...values) + Math.min(...values)) / 2,
      extent: Math.max(...values) - Math.min(...values),
    };
  });
  panel.clear();
  const scale = (panel.width - 50) / Math.max(across.extent, up.extent, least);
  const half = panel.width / 2;
  const at = ({ re, im }) => [half + scale * (re - across.middle), half - scale * (im - up.middle)];
  const places = joints.map(at), ring = at(polar(exact, 0));
  panel.arrow(places[0], places.at(-1), { width: 1.2, alpha: 0.8 });
  arrows.forEach(({ size, phase, name }, k) => {
    const style = { colour: hue(phase), width: 3 }, [[x0, y0], [x1, y1]] = places.slice(k, k + 2);
    if (!name || size * scale < 14) return panel.line([[x0, y0], [x1, y1]], style);
    panel.arrow([x0, y0], [x1, y1], style);
    const outward = Math.sign(Math.sin(arg(joints[k + 1]) - arg(joints.at(-1)))) || 1;
    const side = polar(13, phase + outward * Math.PI / 2);
    panel.text(name, [(x0 + x1) / 2 + side.re, (y0 + y1) / 2 - side.im]);
  });
  panel.circle(places[0], 3, {});
  const [[x0, y0], [x1, y1]] = [places[0], places.at(-1)];
  if (Math.hypot(x1 - x0, y1 - y0) > 70) panel.text("sum", [(x0 + x1) / 2, (y0 + y1) / 2]);
  panel.circle(ring, 6, { width: 1.5, dash: [1.5, 2] });
  panel.text("exact", [ring[0], ring[1] + 16]);
  const unit = 10 ** Math.floor(Math.log10(half / scale)), y = panel.height - 8;
  panel.line([[24, y], [24 + unit * scale, y]], { alpha: 0.7 });
  panel.text(format(unit), [30 + unit * scale, y], { align: "left", alpha: 0.7 });
  return abs(joints.at(-1));
}

const flow = {
  panels: [[Sphere, "the trajectories on the sphere"], [Chart, "the imbalance", "beside"]],
  draw([sphere, chart], scene) {
    const { run, now, terms } = scene;
    const amplitude = amplitudeOf(superpose(run.model.particles, terms));
    sphere.frame(run, (point) => abs(amplitude(point)) ** 2);
    const trail = run.principal.slice(Math.max(now - 25, 0), now + 1).map(({ w }) => w);
    sphere.path(trail, STYLES.classical);
    sphere.cloud(terms.map((term) => ({ ...term, phase: term.phase - arg(amplitude(term.end)) })));
    drawImbalance(chart, scene, true);
    return [`${terms.length} of ${run.starts.length} trajectories are left`, normText(scene)];
  },
};

const trajectory = {
  panels: [
    [Plane, "the launch point w̄(0)"],
    [Sphere, "both halves of the trajectory"],
    [Chart, "|K|", "below"],
  ],
  hasHandle: true,
  fixed: { points: 2500, radius: 1, cutoff: Infinity },
  draw([plane, sphere, chart], { run, now, terms, picked = { re: START.re + 0.2, im: 0 } }) {
    plane.frame("small |M₂₂|", run, terms, ({ m22 }) => 1 / (1 + 3 * m22));
    plane.handle(plane.at(this.handle = picked), "w̄(0)");

    const path = follow(run.model, picked, run.times), past = path.slice(0, now + 1);
    sphere.frame(run);
    sphere.nameAxes();
    for (const [half, style, name] of [["w", STYLES.w, "w"], ["end", STYLES.wbar, "w̄*"]]) {
      const points = past.map((moment) => moment[half]), [x, y] = sphere.at(points.at(-1));
      sphere.path(points, style);
      sphere.circle(sphere.at(points[0]), 3, { ...style, dash: [] });
      sphere.circle([x, y], 4.5, { colour: style.colour });
      sphere.text(name, [clamp(x + (half === "w" ? -14 : 16), 10, sphere.width - 10), y], style);
    }

    const exact = run.exact.map((state, k) => path[k] && amplitudeOf(state)(path[k].end));
    const logs = exact.filter(Boolean).map((K) => Math.log10(abs(K)));
    chart.frame("log₁₀|K|", run.times, [clamp(Math.floor(Math.min(...logs)), -12, -1), 0.5], now);
    chart.curve(path.map(({ logK }) => logK / Math.LN10), STYLES.ivr, "semiclassical");
    chart.curve(logs, STYLES.exact, "exact");
    if (!path[now]) return `From w̄(0) = ${complexText(picked)} the trajectory runs to infinity.`;
    const { logK, phase, m22 } = path[now], miss = wrapped(phase - arg(exact[now]));
    return [
      `w̄(0) = ${complexText(picked)}`,
      `|M<sub>22</sub>| is ${sizeText(m22)}`,
      `|K<sub>sc</sub>| is ${sizeText(Math.exp(logK))}, exact ${sizeText(abs(exact[now]))}`,
      abs(exact[now]) < SMALLEST ? "" : `phase error ${fixed(miss)}`,
    ];
  },
};

const phases = {
  panels: [[Sphere, "the target on the sphere"], [Panel, "the contributions, head to tail"]],
  hasHandle: true,
  draw([sphere, panel], scene) {
    const { run, now, picked = run.principal[now].end } = scene;
    const { parts, exact } = aimAt(picked, scene);
    sphere.frame(run, null, picked);
    sphere.cloud(parts);
    sphere.handle(sphere.at(this.handle = picked), "target");
    parts.sort((a, b) => wrapped(a.phase) - wrapped(b.phase));
    const total = drawChain(panel, parts, exact, SMALLEST);
    const length = parts.reduce((all, { size }) => all + size, 0);
    return [
      `their lengths add to ${sizeText(length)}`,
      `their sum is ${sizeText(total)}`,
      `exact ${sizeText(exact)}`,
    ];
  },
};

const UNFILTERED_RATES = 200; // the top of their chart when there is no λ to set it

const filter = {
  panels: [
    [Plane, "the launch point, among the survivors"],
    [Chart, "its |K|", "half upper"],
    [Chart, "its rate", "half"],
    [Chart, "the norm", "below upper"],
    [Chart, "the imbalance", "below"],
  ],
  hasHandle: true,
  draw([plane, sizes, rates, norms, chart], scene) {
    const { run, now, terms, cutoff } = scene;
    plane.frame("survivors", run, terms, () => 0.5);
    const opening = { re: START.re + 0.4 * run.radius, im: 0.2 * run.radius };
    const picked = this.handle = plane.inside(scene.picked ?? opening);
    plane.handle(plane.at(picked), "w̄(0)");

    const path = follow(run.model, picked, run.times);
    const kept = path.filter(({ peak }) => peak <= cutoff);
    const history = (panel, value) => {
      panel.curve(path.map(value), { colour: "blue", dash: [1.5, 2.5], alpha: 0.55 });
      panel.curve(kept.map(value), STYLES.ivr);
      const k = Math.min(kept.length, path.length - 1);
      const place = kept.length < run.times.length && panel.at(k, value(path[k]));
      if (place) panel.cross(panel.inside(place), { colour: "orange", width: 3 });
    };
    sizes.frame("log₁₀|K|", run.times, [-8, 4], now);
    history(sizes, ({ logK }) => logK / Math.LN10);
    const isFiltered = cutoff < Infinity, top = isFiltered ? 2 * cutoff : UNFILTERED_RATES;
    rates.frame("rate of ln|K|²", run.times, [-top, top], now);
    if (isFiltered) rates.curve(run.times.map(() => cutoff), { colour: "orange", width: 1.5 }, "λ");
    history(rates, ({ rate }) => rate);
    drawNorm(norms, scene);
    drawImbalance(chart, scene);
    const removal = run.times[kept.length];
    const fate = removal ? `is removed at t = ${fixed(removal)}` : "is kept to the end";
    return [
      `${Math.round(100 * terms.length / run.starts.length)}% survive`,
      normText(scene),
      `w̄(0) = ${complexText(picked)} ${fate}`,
    ];
  },
};

const windings = {
  panels: [
    [Sphere, "the target on the sphere"],
    [Panel, "the sum for each number of turns"],
    [Chart, "the imbalance", "below"],
  ],
  hasHandle: true,
  hasSwitch: true,
  draw([sphere, panel, chart], scene) {
    const { run, terms, phases, picked = START } = scene, { parts, exact } = aimAt(picked, scene);
    sphere.frame(run, husimiOf(run.model.particles, terms, phases), picked);
    const alpha = (a) => phases ? 0.3 + 0.7 * Math.sqrt(parts[a].size / terms[a].size) : 0.6;
    sphere.cloud(
      parts.map((part, a) => ({ ...part, size: terms[a].size, alpha: alpha(a) })),
      phases,
    );
    sphere.handle(sphere.at(this.handle = picked), "target");
    drawImbalance(chart, scene);
    if (!phases) {
      panel.clear();
      panel.text("no phases, no arrows", [panel.width / 2, panel.height / 2], { alpha: 0.7 });
      return "Probabilities add, and nothing cancels.";
    }
    const bearing = run.angleOf(picked), sense = Math.sign(run.angleOf(run.principal[1].end));
    const turnsOf = ({ angle }) => sense * Math.round((angle - bearing) / (2 * Math.PI));
    const arrows = [...new Set(parts.map(turnsOf))].sort((a, b) => a - b).map((turns) => {
      const group = sum(parts.filter((part) => turnsOf(part) === turns));
      return { size: abs(group), phase: arg(group), name: format(turns) };
    });
    const total = drawChain(panel, arrows, exact, 1.1);
    panel.text("by number of turns", [panel.width / 2, 9]);
    return [`the sum is ${sizeText(total)}`, `exact ${sizeText(exact)}`];
  },
};

export const VIEWS = { flow, trajectory, phases, filter, windings };
