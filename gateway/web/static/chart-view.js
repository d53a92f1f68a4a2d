// The span of time that the chart shows, which the wheel, a drag and the buttons change.
// Times are milliseconds of Chicago's wall clock.

import { $ } from "./dom.js";

const SHORTEST = 60_000;
const LONGEST = 2 * 86_400_000;
const STEP = 1.5;

let span = null; // null: all that was asked for
let end = null; // null: it follows the clock
let whole = [0, 1];

/** What to show of a chart that runs over these times. */
export function shown(times) {
  whole = times;
  const last = end ?? whole[1];
  return span == null ? whole : [last - span, last];
}

export const isMoved = () => span != null;

export function resetView() {
  span = end = null;
}

function show(length, last) {
  span = length;
  end = last >= whole[1] ? null : Math.max(last, whole[0] + length / 4);
}

/** `place` is the share of the width, from the left, that stays still. */
function zoom(factor, place) {
  const [from, to] = shown(whole);
  const length = Math.min(Math.max((to - from) * factor, SHORTEST), LONGEST);
  show(length, from + (to - from) * place + length * (1 - place));
}

export function startView(plot, margin, changed) {
  const width = () => plot.clientWidth - margin.l - margin.r;
  const then = (act) => (event) => {
    act(event);
    changed();
  };
  $("#zoom-in").onclick = then(() => zoom(1 / STEP, 1));
  $("#zoom-out").onclick = then(() => zoom(STEP, 1));
  $("#zoom-reset").onclick = plot.ondblclick = then(resetView);
  const roll = (event) => {
    event.preventDefault();
    const place = (event.clientX - plot.getBoundingClientRect().left - margin.l) / width();
    zoom(STEP ** (event.deltaY / (event.deltaMode ? 6 : 200)), Math.min(Math.max(place, 0), 1));
  };
  plot.addEventListener("wheel", then(roll), { passive: false });
  let grip = null;
  plot.onpointerdown = ({ clientX, button }) => button === 0 && (grip = { x: clientX, times: shown(whole) });
  addEventListener("pointermove", ({ clientX }) => {
    if (!grip || Math.abs(clientX - grip.x) < 3) return;
    const [from, to] = grip.times;
    show(to - from, to - ((clientX - grip.x) / width()) * (to - from));
    changed();
  });
  for (const name of ["pointerup", "pointercancel"]) addEventListener(name, () => (grip = null));
}
