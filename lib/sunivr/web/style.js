// The layout of <sunivr-explorer>. A narrow one must fit the screen of a phone, with its controls.

export const STYLE = `
  :host { display: block; max-width: 42rem; container-type: inline-size; }
  main { position: relative; font-size: 15px; line-height: 1.35; transition: color 1ms; }
  .panels { display: grid; grid-template-columns: 1fr 1fr; gap: 2px 0.8rem; }
  canvas { width: 100%; aspect-ratio: 1; contain: size; grid-row: span 2; user-select: none; }
  canvas[tabindex] { cursor: grab; touch-action: pan-y pinch-zoom; }
  canvas.picks { cursor: crosshair; }
  .half { aspect-ratio: auto; height: 100%; grid-row: auto; }
  .panels:has(.half) { grid-template-rows: 4fr 5fr auto auto; }
  .below { aspect-ratio: auto; height: 9.5rem; grid-row: auto; grid-column: span 2; }
  .below.upper { height: 6rem; }
  .panels:has(.beside) { grid-template-columns: 5fr 6fr; }
  .beside { aspect-ratio: auto; height: 100%; }

  p { display: flex; flex-wrap: wrap; justify-content: center; gap: 0 1.2em; margin: 0.2rem 0; }
  p { min-height: 1lh; font-variant-numeric: tabular-nums; }
  sub, sup { line-height: 0; }
  [role="status"] {
    position: absolute; top: 2.5rem; left: 50%; translate: -50%; padding: 0.1rem 0.7rem;
    border-radius: 1rem; background: #1b6aa5; color: white; pointer-events: none;
  }
  [role="status"]:empty { display: none; }
  .stale .panels { opacity: 0.4; }
  .stale p { visibility: hidden; }

  form { display: flex; flex-wrap: wrap; gap: 0 1rem; accent-color: #2b83c6; }
  .field, .clock, label { display: flex; align-items: center; gap: 0.35rem; height: 2.2rem; }
  .field { flex: 1 1 8rem; }
  .clock { flex-basis: 100%; gap: 0.6rem; }
  [type="range"] { flex: 1; width: 0; height: 100%; margin: 0; }
  [type="number"], [name="reset"] {
    padding: 0.2rem 0.25rem; border: 1px solid #8888; border-radius: 0.3rem; background: none;
    color: inherit; font: inherit;
  }
  [type="number"] { width: 2.7em; appearance: textfield; font-size: 16px; } /* or iOS zooms in */
  ::-webkit-inner-spin-button { display: none; }
  ::placeholder { color: inherit; }
  [name="play"] {
    flex: none; width: 2.1rem; height: 2.1rem; padding: 0; border: 0; border-radius: 50%;
    background: #2b83c6;
  }
  [name="play"]::before {
    content: ""; display: block; height: 100%; background: white;
    clip-path: polygon(37% 28%, 75% 50%, 37% 72%);
  }
  [aria-pressed="true"]::before { clip-path: inset(33%); }

  @container (width < 30rem) {
    form, p { padding-inline: 0.5rem; }
    p { min-height: 2lh; }
    .panels { column-gap: 0.3rem; }
    .panels:has(.beside) { display: flex; flex-direction: column; align-items: center; }
    .panels:has(.beside) :first-child { width: 13rem; }
    .beside { height: 9.5rem; }
    .below.upper { height: 4.6rem; }
    .upper + .below { height: 6.4rem; }
  }
  @media screen { slot { display: none; } }
  @media print { main { display: none; } }
`;
