// The IVR and the exact state of `reduced_triple_well` at Ω = −1. Nothing here draws.
// A `model` is {particles, collision}, and a point {re, im} is the coherent state with that w.

export const START = { re: Math.tan(Math.PI / 8), im: 0 };
const LEVELS = [-1, 0], HOPPING = -Math.SQRT2, COLLISION_SHARES = [0.5, 1];

// A trajectory is one array of real and imaginary parts: z̄, z, δz̄, δz and the phase φ.
const BAR = 0, KET = 4, TANGENT = 8, PHASE = 16, SIZE = 18;
const productRe = (a, i, b, j) => a[i] * b[j] - a[i + 1] * b[j + 1];
const productIm = (a, i, b, j) => a[i] * b[j + 1] + a[i + 1] * b[j];

/** The equations without a chart, from the book's page "How the numerics work". */
function derivative({ particles, collision }, y, dy) {
  let muRe = 0, muIm = 0, phaseRe = (LEVELS[0] + LEVELS[1]) / 2, phaseIm = 0;
  for (let mode = 0; mode < 2; mode++) {
    const bar = BAR + 2 * mode, ket = KET + 2 * mode, g = 2 * collision * COLLISION_SHARES[mode];
    const nRe = productRe(y, bar, y, ket), nIm = productIm(y, bar, y, ket);
    const fieldRe = LEVELS[mode] + g * nRe, fieldIm = g * nIm;
    const changeRe = g *
      (productRe(y, TANGENT + bar, y, ket) + productRe(y, bar, y, TANGENT + ket));
    const changeIm = g *
      (productIm(y, TANGENT + bar, y, ket) + productIm(y, bar, y, TANGENT + ket));
    for (let i = bar; i < PHASE; i += 4) {
      const otherMode = i + 2 - 4 * mode;
      dy[i] = fieldRe * y[i] - fieldIm * y[i + 1] + HOPPING * y[otherMode];
      dy[i + 1] = fieldRe * y[i + 1] + fieldIm * y[i] + HOPPING * y[otherMode + 1];
      if (i < TANGENT) continue;
      dy[i] += changeRe * y[i - TANGENT] - changeIm * y[i - TANGENT + 1];
      dy[i + 1] += changeRe * y[i - TANGENT + 1] + changeIm * y[i - TANGENT];
    }
    muRe += y[bar] * dy[bar] + y[bar + 1] * dy[bar + 1];
    muIm += y[bar] * dy[bar + 1] - y[bar + 1] * dy[bar];
    phaseRe += g * ((particles - 1) * (nRe * nRe - nIm * nIm) / 2 + nRe);
    phaseIm += g * ((particles - 1) * nRe * nIm + nIm);
  }
  const length2 = y[0] ** 2 + y[1] ** 2 + y[2] ** 2 + y[3] ** 2;
  muRe /= length2;
  muIm /= length2;
  for (let i = 0; i < PHASE; i += 2) {
    const sign = i % TANGENT < KET ? 1 : -1, re = dy[i] - muRe * y[i] + muIm * y[i + 1];
    dy[i] = -sign * (dy[i + 1] - muRe * y[i + 1] - muIm * y[i]);
    dy[i + 1] = sign * re;
  }
  dy[PHASE] = phaseRe - (particles + 1) * muRe;
  dy[PHASE + 1] = phaseIm - (particles + 1) * muIm;
}

// Dormand-Prince 5(4). The last row gives the error.
const TABLEAU = [
  [1 / 5],
  [3 / 40, 9 / 40],
  [44 / 45, -56 / 15, 32 / 9],
  [19372 / 6561, -25360 / 2187, 64448 / 6561, -212 / 729],
  [9017 / 3168, -355 / 33, 46732 / 5247, 49 / 176, -5103 / 18656],
  [35 / 384, 0, 500 / 1113, 125 / 192, -2187 / 6784, 11 / 84],
  [71 / 57600, 0, -71 / 16695, 71 / 1920, -17253 / 339200, 22 / 525, -1 / 40],
].map((row) => Float64Array.from(row));
const slopes = TABLEAU.map(() => new Float64Array(SIZE));
const trial = new Float64Array(SIZE), errors = new Float64Array(SIZE);

/** Steps from `y`, whose derivative is in `slopes[0]`, to `trial`. Returns the relative error. */
function tryStep(model, y, dt) {
  for (let stage = 0; stage < 7; stage++) {
    const isLast = stage === 6, sum = isLast ? errors.fill(0) : trial;
    if (!isLast) trial.set(y);
    for (let k = 0; k <= stage; k++) {
      const weight = dt * TABLEAU[stage][k], slope = slopes[k];
      for (let i = 0; i < SIZE; i++) sum[i] += weight * slope[i];
    }
    if (!isLast) derivative(model, trial, slopes[stage + 1]);
  }
  let error = 0;
  for (let i = 0; i < SIZE; i++) error += errors[i] ** 2 / (1 + y[i] ** 2);
  return Math.sqrt(error);
}

/** The determinant of z̄ from `a` and δz̄ from `b`. */
const determinant = (a, b) => ({
  re: productRe(a, BAR, b, TANGENT + 2) - productRe(a, BAR + 2, b, TANGENT),
  im: productIm(a, BAR, b, TANGENT + 2) - productIm(a, BAR + 2, b, TANGENT),
});
export const abs = ({ re, im }) => Math.sqrt(re * re + im * im);
export const arg = ({ re, im }) => Math.atan2(im, re);
export const polar = (size, phase) => ({ re: size * Math.cos(phase), im: size * Math.sin(phase) });
export const plus = (a, b) => ({ re: a.re + b.re, im: a.im + b.im });
export const wrapped = (angle) => angle - 2 * Math.PI * Math.round(angle / (2 * Math.PI));
function quotient(a, b) {
  const size2 = b.re * b.re + b.im * b.im;
  return { re: (a.re * b.re + a.im * b.im) / size2, im: (a.im * b.re - a.re * b.im) / size2 };
}

/** The trajectory from w(0) = START and w̄(0) = `wbar`. `peak` is its highest `rate` so far. */
export class Trajectory {
  constructor(model, wbar) {
    const length = Math.hypot(1, abs(wbar)), startLength = Math.hypot(1, START.re);
    const D = { re: (1 + START.re * wbar.re) / length, im: START.re * wbar.im / length };
    const { re, im } = quotient({ re: 1, im: 0 }, D);
    const zbar = [wbar.re / length, wbar.im / length, 1 / length, 0];
    const z = [START.re * re, START.re * im, re, im], tangent = [-re, -im, z[0], z[1], 0, 0, 0, 0];
    const phase = [arg(D), Math.log(startLength / abs(D))].map((x) => model.particles * x);
    this.y = Float64Array.of(...zbar, ...z, ...tangent, ...phase); // e^(iφ) starts as the overlap
    Object.assign(this, { model, length, time: 0, step: 0.01, peak: -Infinity, detAngle: 0 });
    derivative(model, this.y, this.slope = new Float64Array(SIZE));
    this.measure();
  }

  /** Follows the phase of Δ, and finds the `rate` d ln|K|²/dt that the filter tests. */
  measure() {
    const { y, slope } = this, det = determinant(y, y);
    const growth = quotient(plus(determinant(slope, y), determinant(y, slope)), det);
    this.detAngle += wrapped(arg(det) - this.detAngle);
    this.rate = -2 * slope[PHASE + 1] - growth.re;
    this.safeStep = Math.max(0.3 / abs(growth), 1e-7); // so that the root of Δ keeps its branch
  }

  /** Goes on to `end`, unless the peak passes `limit` first. A runaway's peak is infinite. */
  advance(end, limit = Number.MAX_VALUE) {
    const tolerance = 1e-4 / (this.model.particles + 30);
    if (end > 0) this.peak = Math.max(this.peak, this.rate);
    while (end - this.time > 1e-12 && this.peak <= limit) {
      const dt = Math.min(this.step, this.safeStep, end - this.time);
      slopes[0].set(this.slope);
      const error = tryStep(this.model, this.y, dt) / tolerance;
      if (error <= 1) {
        this.y.set(trial);
        this.slope.set(slopes[6]);
        this.time += dt;
        this.measure();
        this.peak = Math.max(this.peak, this.rate);
      }
      if (dt === this.step || !(error <= 1)) {
        this.step = dt * Math.min(0.9 / error ** 0.2 || 0.1, 5);
      }
      if (this.step < 1e-8) this.peak = Infinity;
    }
    return this.peak <= limit;
  }

  /** The end point w̄*, and K_sc to it. `jacobian` is how much the measure has grown. */
  read() {
    const { y, model: { particles }, rate, peak } = this, det = abs(determinant(y, y));
    const at = (i, sign) => ({ re: y[i], im: sign * y[i + 1] });
    const last = at(BAR + 2, -1), length2 = abs(at(BAR, 1)) ** 2 + abs(last) ** 2;
    return {
      end: quotient(at(BAR, -1), last),
      w: quotient(at(KET, 1), at(KET + 2, 1)),
      logK: -y[PHASE + 1] - (particles * Math.log(length2) + Math.log(det)) / 2,
      phase: wrapped(y[PHASE] - this.detAngle / 2 + particles * arg(last)),
      jacobian: (det / length2) ** 2,
      m22: det / (this.length * abs(last)) ** 2,
      rate,
      peak,
    };
  }
}

/** One trajectory, read at each of `times` until it runs away. */
export function follow(model, wbar, times) {
  const trajectory = new Trajectory(model, wbar);
  return times.flatMap((time) => trajectory.advance(time) ? [trajectory.read()] : []);
}

function timesRootBinomials(state) {
  const particles = state.length / 2 - 1, roots = [1];
  for (let m = 0; m < particles; m++) roots.push(roots[m] * Math.sqrt((particles - m) / (m + 1)));
  return state.map((part, i) => part * roots[i >> 1]);
}

/** The state Σ size e^(i phase) |end⟩ over `terms`, by the number of atoms in mode 1. */
export function superpose(particles, terms) {
  const state = new Float64Array(2 * particles + 2);
  for (const { end, size, phase } of terms) {
    // The powers of w, or of 1/w from the other end, cannot overflow.
    const isNorth = abs(end) > 1, ratio = isNorth ? quotient({ re: 1, im: 0 }, end) : end;
    const first = size / (1 + abs(ratio) ** 2) ** (particles / 2);
    let { re, im } = polar(first, isNorth ? phase + particles * arg(end) : phase);
    for (let k = 0; k <= particles; k++) {
      const i = 2 * (isNorth ? particles - k : k), next = re * ratio.re - im * ratio.im;
      state[i] += re;
      state[i + 1] += im;
      im = re * ratio.im + im * ratio.re;
      re = next;
    }
  }
  return timesRootBinomials(state);
}

/** The function that takes a point to ⟨point|state⟩. */
export function amplitudeOf(state) {
  const particles = state.length / 2 - 1, coefficients = timesRootBinomials(state);
  return (point) => {
    const isNorth = abs(point) > 1, ratio = isNorth ? quotient({ re: 1, im: 0 }, point) : point;
    let re = 0, im = 0;
    for (let k = particles; k >= 0; k--) {
      const i = 2 * (isNorth ? particles - k : k), next = re * ratio.re + im * ratio.im;
      im = im * ratio.re - re * ratio.im + coefficients[i + 1];
      re = next + coefficients[i];
    }
    const size = abs({ re, im }) / (1 + abs(ratio) ** 2) ** (particles / 2);
    return polar(size, arg({ re, im }) - (isNorth ? particles * arg(point) : 0));
  };
}

/** The term times ⟨target|end⟩. */
export function contribution(particles, term, target) {
  const { re, im } = term.end, norms = (1 + abs(target) ** 2) * (1 + abs(term.end) ** 2);
  const one = { re: 1 + target.re * re + target.im * im, im: target.re * im - target.im * re };
  const size = term.size * (abs(one) ** 2 / norms) ** (particles / 2);
  return { ...term, size, phase: term.phase + particles * arg(one) };
}

export const norm = (state) => Math.hypot(...state);

export function imbalance(state) {
  const particles = state.length / 2 - 1, length = norm(state);
  const share = (i) => 2 * Math.floor(i / 2) / particles - 1;
  return state.reduce((mean, part, i) => mean + (part / length) ** 2 * share(i), 0);
}

/** exp(−iH time) on a state, by Taylor's series in steps of at most three radians. */
export function evolveExactly({ particles, collision }, start, time) {
  const energy = (mode, m) =>
    LEVELS[mode] * m + collision * COLLISION_SHARES[mode] * m * (m - 1) / (particles - 1);
  const diagonal = start.map((_, i) => energy(0, i >> 1) + energy(1, particles - (i >> 1)));
  const upward = start.map((_, i) => HOPPING * Math.sqrt(((i >> 1) + 1) * (particles - (i >> 1))));
  const steps = Math.ceil(time * particles * (Math.abs(collision) + 2.5) / 3),
    state = start.slice();
  let term = start.slice(), next = start.slice();
  for (let step = 0; step < steps; step++) {
    term.set(state);
    for (let order = 1; order <= 24; order++) {
      for (let i = 0; i < state.length; i++) {
        let sum = diagonal[i] * term[i];
        if (i >= 2) sum += upward[i - 2] * term[i - 2];
        if (i + 2 < state.length) sum += upward[i] * term[i + 2];
        const swapped = i % 2 ? i - 1 : i + 1; // −i swaps the real and imaginary parts
        state[swapped] += next[swapped] = (i % 2 ? sum : -sum) * time / steps / order;
      }
      [term, next] = [next, term];
    }
  }
  return state;
}

/** The point of the unit sphere, as in the paper's eq. (36), and its inverse. */
export function toSphere({ re, im }) {
  const D = 1 + re * re + im * im;
  return [2 * re / D, -2 * im / D, 1 - 2 / D];
}
export const fromSphere = ([x, y, z]) => ({ re: x / (1 - z + 1e-15), im: -y / (1 - z + 1e-15) });

/** The fixed point that the start circles: the energy's nearest minimum for real w. */
function orbitCentre({ collision }) {
  const energy = (theta) =>
    [Math.sin(theta / 2) ** 2, Math.cos(theta / 2) ** 2].reduce(
      (sum, n, mode) => sum + n * (LEVELS[mode] + collision * COLLISION_SHARES[mode] * n),
      HOPPING * Math.sin(theta),
    );
  let theta = 2 * Math.atan(START.re);
  for (const step of [0.001, -0.001]) while (energy(theta + step) < energy(theta)) theta += step;
  return theta;
}

export const LARGEST = 1e100; // an unfiltered weight is held here, so that sums do not overflow
const STORED = 8; // numbers for each trajectory at each time

/** The trajectories of `Grid(points, radius)` and the exact state, at ascending `times`. */
export class Run {
  exact = [];
  frames = [];

  constructor({ particles, collision, points, radius, times }, limit) {
    const model = { particles, collision }, reach = Math.sqrt(points / Math.PI), starts = [];
    const spacing = radius / reach, last = Math.floor(reach);
    for (let i = -last; i <= last; i++) {
      for (let j = -last; j <= last; j++) {
        if (i * i + j * j <= reach ** 2) {
          starts.push({ re: START.re + i * spacing, im: j * spacing });
        }
      }
    }
    Object.assign(this, { model, times, radius, spacing, starts, centre: orbitCentre(model) });
    this.limit = Math.min(limit, Number.MAX_VALUE);
    this.trajectories = starts.map((start) => new Trajectory(model, start));
    this.angles = starts.map(() => 0);
    this.principal = follow(model, START, times);
  }

  /** The angle of a point round the centre of the orbit, from the start. */
  angleOf(point) {
    const [x, y, z] = toSphere(point);
    const side = this.centre < 2 * Math.atan(START.re) ? 1 : -1;
    return Math.atan2(y, side * (x * Math.cos(this.centre) + z * Math.sin(this.centre)));
  }

  /** Computes what is missing. It yields often, and the index of each time that is complete. */
  *fill() {
    const { model, times, exact, frames, angles } = this;
    for (let k = exact.length; k < times.length; k++) {
      const before = exact[k - 1] ??
        superpose(model.particles, [{ end: START, size: 1, phase: 0 }]);
      exact.push(evolveExactly(model, before, times[k] - (times[k - 1] ?? 0)));
      yield;
    }
    for (const [k, time] of times.entries()) {
      const rows = [];
      for (let a = 0; a < this.starts.length && !frames[k]; a++) {
        if (a % 100 === 0) yield;
        if (!this.trajectories[a].advance(time, this.limit)) continue;
        const { end, logK, phase, jacobian, m22, peak } = this.trajectories[a].read();
        const measure = (model.particles + 1) / Math.PI / this.trajectories[a].length ** 4;
        const logSize = Math.log(this.spacing ** 2 * measure * jacobian) + logK;
        angles[a] += wrapped(this.angleOf(end) - angles[a]);
        rows.push(a, end.re, end.im, logSize, phase, angles[a], m22, peak);
      }
      frames[k] ??= Float32Array.from(rows);
      yield k;
    }
  }

  /** The terms of the sum that the filter keeps at the time with index `k`. */
  terms(k, cutoff) {
    const rows = this.frames[k] ?? [], terms = [];
    for (let i = 0; i < rows.length; i += STORED) {
      const size = Math.min(Math.exp(rows[i + 3]), LARGEST), peak = rows[i + 7];
      if (!(peak <= cutoff && size >= 0)) continue;
      const start = this.starts[rows[i]], end = { re: rows[i + 1], im: rows[i + 2] };
      terms.push({ start, end, size, phase: rows[i + 4], angle: rows[i + 5], m22: rows[i + 6] });
    }
    return terms;
  }

  /** The imbalance and norm of the IVR. Without `phases`, probabilities add, not amplitudes. */
  summary(k, cutoff, phases = true) {
    const terms = this.terms(k, cutoff);
    if (phases) {
      const state = superpose(this.model.particles, terms);
      return { imbalance: imbalance(state), norm: norm(state) };
    }
    const total = (value) => terms.reduce((sum, term) => sum + term.size ** 2 * value(term), 0);
    return { imbalance: total((term) => toSphere(term.end)[2]) / total(() => 1) };
  }
}
