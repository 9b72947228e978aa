// The form under the pictures. Each number has a slider, and a box in which to type it.

import { clamp } from "./drawing.js";

const CATCH = 5; // pixels within which a dragged slider catches on a notable value
export const LARGEST_CUTOFF = 1000; // the slider's next and last stop is "none"

const nearest = (value, step) => Number((step * Math.round(value / step)).toPrecision(12));

/** A slider from `min` to `max`. `used` gives the value that stands for one asked for. */
const linear = (label, min, max, step, finest = step) => ({
  label,
  range: { min, max, step },
  position: (value) => value,
  valueAt: (position) => position,
  used: (value) => nearest(clamp(value, min, max), finest),
  text: String,
});

const CUTOFF = {
  label: "λ",
  range: { min: 0, max: Math.log10(LARGEST_CUTOFF) + 0.01, step: 0.01 },
  position: (value) => Math.min(Math.log10(value), CUTOFF.range.max),
  valueAt: (position) => 10 ** position,
  used: (value) => value > LARGEST_CUTOFF ? Infinity : Number(Math.max(value, 1).toPrecision(3)),
  text: (value) => value === Infinity ? "" : String(value),
  blank: { value: Infinity, name: "none" },
};

export const scalesFor = (times) => ({
  time: { ...linear("time", 0, times.at(-1), times[1]), text: (value) => value.toFixed(2) },
  particles: linear("N", 2, 200, 1),
  collision: { ...linear("χ", -12, 4, 0.05, 0.001), notable: [0] },
  cutoff: CUTOFF,
});

const create = (tag, properties) => Object.assign(document.createElement(tag), properties);

/** One number of the settings. `change` hears each value that the reader chooses. */
export class Field {
  constructor(name, scale, opening, change) {
    const { label, range, blank } = this.scale = scale;
    this.slider = create("input", { type: "range", name, ariaLabel: label, ...range });
    this.box = create("input", { type: "number", step: "any", ariaLabel: label });
    this.box.placeholder = blank?.name ?? "";
    this.element = create("div", { className: "field" });
    this.element.append(label, this.slider, this.box);

    const choose = (value) => {
      this.show(value);
      change(value);
    };
    let isDragged = false; // an arrow key must be able to leave a notable value
    this.slider.addEventListener("pointerdown", () => isDragged = true);
    this.slider.addEventListener("keydown", () => isDragged = false);
    this.slider.addEventListener("input", () => {
      const notable = [opening, ...scale.notable ?? []];
      const [caught] = notable.sort((a, b) => this.pixelsTo(a) - this.pixelsTo(b));
      const isCaught = isDragged && this.pixelsTo(caught) <= CATCH;
      choose(isCaught ? caught : scale.used(scale.valueAt(this.slider.valueAsNumber)));
    });
    this.box.addEventListener("change", () => {
      const typed = this.box.valueAsNumber;
      choose(Number.isNaN(typed) ? blank?.value ?? this.value : scale.used(typed));
    });
    this.show(opening);
  }

  pixelsTo(value) {
    const { slider, scale: { position, range } } = this;
    const pixels = slider.clientWidth / (range.max - range.min);
    return Math.abs(position(value) - slider.valueAsNumber) * pixels;
  }

  show(value) {
    this.value = value;
    this.slider.value = this.scale.position(value);
    this.box.value = this.scale.text(value);
    this.slider.ariaValueText = this.box.value || this.box.placeholder;
  }
}
