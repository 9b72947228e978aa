// The element <sunivr-explorer>: what the reader does to it, and when it computes and draws.
// `sunivr.widgets.explorer` writes its settings as data attributes, and a picture as its content.

import { imbalance, Run } from "./physics.js";
import { Plane, Sphere } from "./drawing.js";
import { Field, LARGEST_CUTOFF, scalesFor } from "./controls.js";
import { STYLE } from "./style.js";
import { VIEWS } from "./views.js";

const TIME_STEP = 0.02, PLAYING_SPEED = 0.8; // units of time, and of time per second
const GRIP = 24, CLICK = 5; // pixels within which the ring is held, and a drag is only a click

/** Runs a generator in short spells, so that the page stays responsive. Some end with a `report`. */
async function inSpells(work, isWanted = () => true, report = () => {}) {
  for (let spell = 0; isWanted(); spell++) {
    const end = performance.now() + 10;
    while (performance.now() < end) if (work.next().done) return;
    if (spell % 5 === 0) report();
    await new Promise((resume) => setTimeout(resume));
  }
}

class Explorer extends HTMLElement {
  /** The imbalance by `IVR(Grid(points, radius), cutoff)` and by `Exact`, at ascending `times`. */
  async compute({ cutoff, ...settings }) {
    const run = new Run(settings, cutoff);
    await inSpells(run.fill());
    return {
      ivr: run.times.map((_, k) => run.summary(k, cutoff).imbalance),
      exact: run.exact.map(imbalance),
    };
  }

  connectedCallback() {
    if (this.shadowRoot) return;
    const { view, ...numbers } = this.dataset;
    this.view = Object.create(VIEWS[view]);
    const given = Object.entries(numbers).map(([name, value]) => [name, Number(value)]);
    this.opening = {
      cutoff: Infinity,
      phases: true,
      ...Object.fromEntries(given),
      ...this.view.fixed,
    };
    const count = Math.ceil(this.opening.end / TIME_STEP - 1e-9);
    this.times = Array.from({ length: count + 1 }, (_, k) => this.opening.end * k / count);
    this.opening.time = this.times[Math.round(this.opening.time / this.times[1])];
    this.settings = { ...this.opening };
    this.build();
    this.dataset.lmSuppressShortcuts = ""; // or JupyterLab would take the arrow keys

    new IntersectionObserver((entries) => {
      this.isInView = entries.at(-1).isIntersecting;
      if (!this.isInView) this.play(false);
      else if (this.ariaBusy === "false") this.redraw();
      else this.recompute();
    }).observe(this);
    new ResizeObserver(() => this.redraw()).observe(this);
    // The text's colour has a transition only so that a change of the page's theme is heard.
    this.shadowRoot.addEventListener("transitionend", () => this.redraw());
  }

  build() {
    const { view } = this, root = this.attachShadow({ mode: "open" });
    const canvases = view.panels.map(([, name, place = ""]) =>
      `<canvas role="img" aria-label="${name}" class="${place}"></canvas>`
    );
    root.innerHTML = `<style>${STYLE}</style><slot></slot>
      <main><div class="panels">${canvases.join("")}</div><div role="status"></div><p></p>
      <form method="dialog"><div class="clock">
        <button type="button" name="play" aria-label="play" aria-pressed="false"></button>
        <button type="button" name="reset">reset</button>
      </div></form></main>`;
    this.main = root.querySelector("main");
    this.panels = [...root.querySelectorAll("canvas")].map((canvas, k) =>
      new view.panels[k][0](canvas)
    );
    this.panels.forEach((panel, k) => {
      if (panel instanceof Sphere || panel instanceof Plane) {
        this.listen(panel, k === 0 && view.hasHandle);
      }
    });
    this.buildControls(root.querySelector("form"));
  }

  buildControls(form) {
    const { play, reset } = this.controls = form.elements;
    play.addEventListener("click", () => this.play(!this.isPlaying));
    reset.addEventListener("click", () => this.reset());
    this.fields = {};
    for (const [name, scale] of Object.entries(scalesFor(this.times))) {
      if (this.view.fixed?.[name]) continue;
      const field = new Field(name, scale, this.opening[name], (value) => this.set(name, value));
      if (name === "time") play.after(field.element);
      else form.append(field.element);
      this.fields[name] = field;
    }
    if (!this.view.hasSwitch) return;
    const box = '<label><input type="checkbox" role="switch" name="phases" checked>phases</label>';
    form.insertAdjacentHTML("beforeend", box);
    this.controls.phases.addEventListener(
      "input",
      ({ target }) => this.set("phases", target.checked),
    );
  }

  set(name, value) {
    if (name === "time") this.play(false);
    if (value === this.settings[name]) return;
    this.settings[name] = value;
    if (name !== "time") this.recompute();
  }

  /** Back to how it opened: the numbers, the ring and the side from which the sphere is seen. */
  reset() {
    this.settings = { ...this.opening };
    for (const [name, field] of Object.entries(this.fields)) field.show(this.opening[name]);
    if (this.view.hasSwitch) this.controls.phases.checked = true;
    for (const panel of this.panels) panel.turnBack?.();
    this.play(false);
    this.recompute();
  }

  /** Dragging or an arrow key moves the handle, if the panel `picks`, or else turns the sphere. */
  listen(panel, picks) {
    const { canvas } = panel, place = (event) => [event.offsetX, event.offsetY];
    const move = (to, by, turns) => {
      if (turns) panel.turn?.(by);
      else this.view.handle = this.settings.picked = panel.pointAt(to);
      this.redraw();
    };
    Object.assign(canvas, { tabIndex: 0, role: "application" });
    canvas.ariaLabel += `. Arrow keys ${picks ? "move it" : "turn the sphere"}.`;
    canvas.classList.toggle("picks", Boolean(picks));
    let drag;
    canvas.addEventListener("pointerdown", (event) => {
      if (!panel.width) return;
      const [x, y] = place(event), handle = picks ? panel.at(this.view.handle) : [NaN, NaN];
      const holdsAnywhere = panel instanceof Plane && event.pointerType !== "touch";
      const holds = holdsAnywhere || Math.hypot(x - handle[0], y - handle[1]) < GRIP;
      drag = { last: [x, y], travelled: 0, turns: !holds };
      canvas.setPointerCapture(event.pointerId);
    });
    // A finger scrolls the page, unless it holds the ring.
    canvas.addEventListener("touchstart", (event) => {
      if (drag && !drag.turns) event.preventDefault();
    }, { passive: false });
    canvas.addEventListener("pointermove", (event) => {
      if (!drag) return;
      const by = place(event).map((along, k) => along - drag.last[k]);
      drag.last = place(event);
      drag.travelled += Math.hypot(...by);
      move(drag.last, by, drag.turns);
    });
    canvas.addEventListener("pointerup", (event) => {
      if (picks && drag?.travelled < CLICK) move(place(event));
    });
    canvas.addEventListener("lostpointercapture", () => drag = null);
    canvas.addEventListener("keydown", (event) => {
      const by =
        { ArrowLeft: [-2, 0], ArrowRight: [2, 0], ArrowUp: [0, -2], ArrowDown: [0, 2] }[event.key];
      if (!by || !panel.width) return;
      event.preventDefault();
      event.stopPropagation();
      const turns = panel instanceof Sphere && (!picks || event.shiftKey);
      const from = turns ? [0, 0] : panel.at(this.view.handle);
      move(from.map((along, k) => along + by[k]), by.map((along) => 5 * along), turns);
    });
  }

  /** Integrates if the model has changed or the cutoff has outgrown the run, and sums again. */
  async recompute() {
    const { particles, collision, cutoff, phases, points } = this.settings,
      { times, opening } = this;
    const isSameModel = particles === this.run?.model.particles &&
      collision === this.run.model.collision;
    if (!isSameModel || Math.min(cutoff, Number.MAX_VALUE) > this.run.limit) {
      const radius = opening.radius *
        (this.view.fixed ? 1 : Math.sqrt(opening.particles / particles));
      // Once λ is raised, the run serves every finite λ of the slider.
      const limit = isSameModel ? Math.max(cutoff, LARGEST_CUTOFF) : cutoff;
      this.run = new Run({ particles, collision, points, radius, times }, limit);
    }
    const { run } = this, sums = this.sums = [], hasSums = !this.view.fixed;
    let share = 0;
    const work = this.work = (function* () {
      for (const k of run.fill()) {
        if (k !== undefined && hasSums) sums[k] = run.summary(k, cutoff, phases);
        if (k !== undefined) share = k / times.length;
        yield;
      }
    })();
    const isWanted = () => this.work === work && this.isInView;
    const status = this.main.querySelector("[role=status]");
    const report = () => {
      status.textContent = `computing… ${Math.floor(100 * share)}%`;
      if (!matchMedia("(prefers-reduced-motion)").matches) this.redraw();
    };
    this.ariaBusy = "true";
    status.textContent = "computing…";
    this.main.classList.add("stale");
    this.redraw();
    await inSpells(work, isWanted, report);
    if (!isWanted()) return;
    this.ariaBusy = "false";
    status.textContent = "";
    this.redraw();
  }

  play(isPlaying) {
    if (isPlaying && this.settings.time > this.settings.end - 1e-9) this.settings.time = 0;
    this.isPlaying = this.controls.play.ariaPressed = isPlaying;
    this.lastTick = performance.now();
    this.redraw();
  }

  /** Asks for one drawing, however often it is called before the next screen refresh. */
  redraw() {
    this.request ??= requestAnimationFrame(() => {
      this.request = null;
      if (!this.isInView || !this.run.frames.length || !this.panels[0].canvas.clientWidth) return;
      if (this.isPlaying) this.tick();
      this.draw();
    });
  }

  /** The index of the last time that can be shown. One trajectory need not wait for the rest. */
  get lastReady() {
    return (this.view.fixed ? this.times : this.run.frames).length - 1;
  }

  /** Moves the time on, but not past what has been computed. */
  tick() {
    const { settings, times } = this, seconds = (performance.now() - this.lastTick) / 1000;
    settings.time = Math.min(settings.time + PLAYING_SPEED * seconds, times[this.lastReady]);
    this.fields.time.show(this.fields.time.scale.used(settings.time));
    this.play(settings.time < settings.end - 1e-9);
  }

  /** Until the chosen time is ready, an earlier one is drawn faintly and without its numbers. */
  draw() {
    const { run, sums, settings } = this;
    const chosen = Math.round(settings.time / this.times[1]);
    const now = Math.min(chosen, this.lastReady);
    const terms = run.terms(Math.min(now, run.frames.length - 1), settings.cutoff);
    const notes = [this.view.draw(this.panels, { ...settings, run, sums, now, terms })].flat();
    this.main.querySelector("p").innerHTML = notes.map((note) => `<span>${note}</span>`).join(" ");
    this.main.classList.toggle("stale", now < chosen);
  }
}

if (!customElements.get("sunivr-explorer")) customElements.define("sunivr-explorer", Explorer);
