// Candles with the index, the limits as steps, halts shaded, one's own fills and the queue at a limit.

import { workspace, reloadOnReturn } from "./workspace.js";
import { $, $$, el, put } from "./dom.js";
import { isMoved, resetView, shown, startView } from "./chart-view.js";
import * as format from "./format.js";

const SPANS = { "5m": 5, "30m": 30, "2h": 120, "1d": 1440 };
const PAUSES = { closed: "Closed", pre_open: "Pre-open", no_cancel: "Pre-open", pause: "Pause" };
const NEAR = 0.6; // a limit within this share of the prices' range is brought into view
const MARGIN = { l: 8, r: 52, t: 6, b: 22 };
const TAG_HEIGHT = 17;
const QUEUE_SHARE = 0.2; // of the height

const plot = $("#plot");
const colour = (name) => getComputedStyle(plot).getPropertyValue(`--${name}`).trim();
let priceShare = 1;
const plotHeight = () => (plot.clientHeight - MARGIN.t - MARGIN.b) * priceShare;
// Plotly has no time zones, so it is given Chicago's wall clock.
const wall = (time) => time.replace(/[+-]\d\d:\d\d$/, "").slice(0, 23);
const shifted = (time, seconds) => written(instant(time) + seconds * 1000);
const instant = (time) => Date.parse(`${wall(time)}Z`);
const written = (milliseconds) => new Date(milliseconds).toISOString().slice(0, 23);

let minutes = 0;
let due = false;

function chooseSpan(wanted) {
  minutes = wanted;
  for (const button of $$("#chart-spans button")) button.ariaPressed = String(SPANS[button.textContent] === minutes);
  workspace.want({ minutes });
}

export function startChart() {
  const choose = (wanted) => {
    resetView();
    chooseSpan(wanted);
    redraw();
  };
  const buttons = Object.entries(SPANS).map(([name, wanted]) => el("button", { onclick: () => choose(wanted) }, name));
  $("#chart-spans").append(...buttons);
  chooseSpan(30);
  $("#show-queue").onclick = ({ target }) => {
    target.ariaPressed = String(target.ariaPressed !== "true");
    redraw();
  };
  startView(plot, MARGIN, redraw);
  workspace.watch(["book", "chart"], showFigures);
  workspace.watch(["chart", "viewer"], redraw);
  let run = null;
  workspace.watch(["clock"], ({ clock }) => {
    if (clock.run !== run) resetView();
    run = clock.run;
  });
  new ResizeObserver(redraw).observe(plot);
  // Plotly is large, so the rest of the console does not wait for it.
  document.head.append(el("script", { src: "/plotly.min.js", onload: redraw, onerror: reloadOnReturn }));
}

function redraw() {
  if (due) return;
  due = true;
  requestAnimationFrame(() => {
    due = false;
    if (window.Plotly && workspace.state.chart && plot.clientHeight > 0) draw(workspace.state);
  });
}

/** Asks for a longer span once the view has gone back beyond this one. */
function reachBack(chart, from) {
  const isFull = format.secondsBetween(chart.start, chart.end) >= minutes * 60;
  const longer = Object.values(SPANS).find((each) => each > minutes);
  if (isMoved() && isFull && longer && from < instant(chart.start)) chooseSpan(longer);
}

function showFigures({ book: { status, instrument }, chart }) {
  put($("#chart-symbol"), chart?.symbol);
  const figures = { Open: status.open_price, High: status.high_price, Low: status.low_price, Settled: status.settlement_price };
  const known = Object.entries(figures).filter(([, value]) => value != null && status.symbol === chart?.symbol);
  put($("#chart-figures"), known.map(([name, value]) => `${name} ${format.price(value, instrument.tick)}`).join("  ·  "));
}

function draw({ chart, account }) {
  const fills = (account?.fills ?? []).filter(
    (fill) => fill.symbol === chart.symbol && fill.status !== "busted" && wall(fill.time) >= wall(chart.start),
  );
  // A young run still gets room for a screenful of candles.
  const age = format.secondsBetween(chart.start, chart.end);
  const whole = Math.max(age, 30 * chart.candle_seconds) + 2 * chart.candle_seconds;
  const last = instant(chart.start) + whole * 1000;
  const [from, to] = shown([instant(chart.start), last]);
  reachBack(chart, from);
  const [span, times] = [(to - from) / 1000, [written(from), written(to)]];
  const hasQueue = chart.queue.some((each) => each.quantity);
  const queue = hasQueue && $("#show-queue").ariaPressed === "true" ? chart.queue : [];
  $("#show-queue").hidden = !hasQueue;
  $("#zoom-reset").hidden = !isMoved();
  priceShare = queue.length ? 1 - QUEUE_SHARE - 0.04 : 1;
  const range = priceRange(within(chart, from, to));
  const tags = priceTags(chart, range);
  const axis = { gridcolor: "#1b222d", zeroline: false, fixedrange: true };
  const layout = {
    width: plot.clientWidth,
    height: plot.clientHeight,
    margin: { ...MARGIN },
    paper_bgcolor: colour("panel"),
    plot_bgcolor: colour("panel"),
    font: { color: colour("dim"), size: 11, family: getComputedStyle(plot).fontFamily },
    xaxis: { ...axis, type: "date", anchor: "free", position: 0, range: times, rangeslider: { visible: false }, tickformat: span < 400 ? "%H:%M:%S" : "%H:%M", hoverformat: "%H:%M:%S", nticks: Math.min(7, Math.floor(plot.clientWidth / 80)) },
    yaxis: { ...axis, range, domain: [1 - priceShare, 1], side: "right", ...priceTicks(range, tags), hoverformat: ".2~f", ticklabelstandoff: 4 },
    yaxis2: { ...axis, domain: [0, QUEUE_SHARE], side: "right", rangemode: "tozero", nticks: 3, tickformat: "d", ticklabelstandoff: 4 },
    showlegend: false,
    hovermode: "closest",
    dragmode: false,
    hoverlabel: { bgcolor: colour("raised"), bordercolor: colour("line"), font: { color: colour("text") } },
    shapes: chart.pauses.map(shade),
    annotations: [...pauseLabels(chart, from, to), ...tags, ...queueLabel(queue)],
  };
  put($("#legend-price"), chart.symbol);
  put($("#legend-index"), chart.index.some((each) => !each.estimate) ? chart.index_name : "");
  put($("#legend-estimate"), chart.index.some((each) => each.estimate) ? `${chart.index_name} estimate` : "");
  put($("#legend-fills"), fills.length ? "Your fills" : "");
  const lines = [...limitLines(chart, written(last)), indexLine(chart, false), indexLine(chart, true), restingLine(chart)];
  const traces = [...lines, candles(chart), fillMarks(fills), queueArea(queue)];
  window.Plotly.react(plot, traces.filter((trace) => trace.x.length), layout, { displayModeBar: false });
}

/** The candles and the index between two times, with the last of each before them. */
function within(chart, from, to) {
  const seen = (all) => all.filter((each, place) => instant(each.time) <= to && (!all[place + 1] || instant(all[place + 1].time) >= from));
  const part = { ...chart, candles: seen(chart.candles), index: seen(chart.index) };
  return part.candles.length || part.index.length ? part : chart;
}

function queueLabel(queue) {
  const where = { xref: "paper", x: 0, xanchor: "left", yref: "paper", y: QUEUE_SHARE, yanchor: "bottom", showarrow: false };
  return queue.length ? [{ text: "Lots at the limit", font: { color: colour("warn") }, ...where }] : [];
}

function priceRange({ candles, index, limits }) {
  const prices = [...candles.flatMap((each) => [each.high, each.low]), ...index.map((each) => each.value)];
  if (!prices.length) return [-10, 10];
  let [low, high] = [Math.min(...prices), Math.max(...prices)];
  const reach = Math.max((high - low) * NEAR, Math.abs(high) * 0.002);
  const near = limits
    .flatMap((step) => [step.lower, step.upper])
    .filter((limit) => limit != null && limit > low - reach && limit < high + reach);
  [low, high] = [Math.min(low, ...near), Math.max(high, ...near)];
  const margin = Math.max((high - low) * 0.09, Math.abs(high) * 0.0003, 1);
  return [low - margin, high + margin];
}

function candles(chart) {
  const column = (name) => chart.candles.map((each) => each[name]);
  return {
    type: "candlestick",
    zorder: 1,
    name: chart.symbol,
    x: chart.candles.map((each) => shifted(each.time, chart.candle_seconds / 2)),
    open: column("open"),
    high: column("high"),
    low: column("low"),
    close: column("close"),
    // Rising candles are hollow, so colour is not all that tells them apart.
    increasing: { line: { color: colour("good"), width: 1.3 }, fillcolor: colour("panel") },
    decreasing: { line: { color: colour("sell"), width: 1.3 }, fillcolor: colour("sell") },
  };
}

/** The last price while the market is open and nothing moves it, as in a lock. Candles show little there. */
function restingLine({ candles, pauses, end, candle_seconds: seconds }) {
  const pieces = candles.flatMap((candle, place) => {
    const ends = [candles[place + 1]?.time ?? end, ...pauses.map((pause) => pause.start)].map(wall);
    const until = ends.filter((time) => time > wall(candle.time)).sort()[0];
    const from = candle.high === candle.low ? wall(candle.time) : shifted(candle.time, seconds);
    return until > from ? [[from, candle.close], [until, candle.close], [until, null]] : [];
  });
  const line = { color: colour("text"), width: 1.6 };
  return { name: "Last", mode: "lines", line, x: pieces.map(([time]) => time), y: pieces.map(([, price]) => price) };
}

/** The pieces from when stocks traded, or else those that are the simulation's estimate. */
function indexLine({ index, index_name: name }, estimate) {
  const line = { color: colour("index"), width: 1.4, shape: "hv", dash: estimate ? "2px,2px" : "solid" };
  const pieces = index.flatMap((each, place) => {
    if (each.estimate === estimate) return [[each.time, each.value]];
    const before = index[place - 1];
    return before?.estimate === estimate ? [[each.time, before.value], [each.time, null]] : [];
  });
  const [x, y] = [pieces.map(([time]) => wall(time)), pieces.map(([, value]) => value)];
  return { name: estimate ? `${name} estimate` : name, mode: "lines", line, x, y };
}

function queueArea(queue) {
  return {
    name: "Lots at the limit",
    mode: "lines",
    yaxis: "y2",
    fill: "tozeroy",
    fillcolor: "rgba(245,189,79,0.25)",
    line: { color: colour("warn"), width: 1, shape: "hv" },
    x: queue.map((each) => wall(each.time)),
    y: queue.map((each) => each.quantity),
  };
}

/** One flat piece for each limit, joined to the next by a riser where there is a next. */
function limitLines({ limits }, end) {
  return ["lower", "upper"].map((side) => {
    const pieces = limits.flatMap((step, place) => [
      [wall(step.time), step[side]],
      [limits[place + 1] ? wall(limits[place + 1].time) : end, step[side]],
    ]);
    return {
      name: "Limit",
      mode: "lines",
      line: { color: colour("warn"), width: 1.4, dash: "5px,3px" },
      x: pieces.map(([time]) => time),
      y: pieces.map(([, price]) => price),
    };
  });
}

function fillMarks(fills) {
  return {
    name: "Your fills",
    zorder: 2,
    mode: "markers",
    x: fills.map((fill) => wall(fill.time)),
    y: fills.map((fill) => fill.price),
    text: fills.map((fill) => `${fill.side} ${fill.quantity}`),
    marker: {
      size: 11,
      symbol: fills.map((fill) => (fill.side === "buy" ? "triangle-up" : "triangle-down")),
      color: fills.map((fill) => colour(fill.side)),
      line: { color: "#fff", width: 1 },
    },
  };
}

function shade(pause) {
  const fillcolor = pause.code in PAUSES ? "rgba(147,161,180,0.1)" : "rgba(255,123,123,0.12)";
  const where = { x0: wall(pause.start), x1: wall(pause.end), yref: "paper", y0: 0, y1: 1 };
  return { type: "rect", layer: "below", line: { width: 0 }, fillcolor, ...where };
}

function pauseLabels({ pauses }, from, to) {
  const start = (pause) => Math.max(instant(pause.start), from);
  const pixels = (pause) => ((Math.min(instant(pause.end), to) - start(pause)) / (to - from)) * plot.clientWidth;
  return pauses
    .filter((pause) => pixels(pause) > 44)
    .map((pause) => ({
      text: PAUSES[pause.code] ?? "Halt",
      font: { color: colour(pause.code in PAUSES ? "dim" : "sell") },
      x: written(start(pause)),
      xanchor: "left",
      yref: "paper",
      y: 1,
      yanchor: "top",
      showarrow: false,
    }));
}

/** Round prices some 45 pixels apart, unlabelled where a tag would cover them. */
function priceTicks([low, high], tags) {
  const pixelsPerPoint = plotHeight() / (high - low);
  const least = Math.min(45, plotHeight() / 4) / pixelsPerPoint;
  const step = [1, 2, 5, 10].map((each) => each * 10 ** Math.floor(Math.log10(least))).find((each) => each >= least);
  const tickvals = Array.from({ length: Math.ceil((high - low) / step) }, (_, place) => (Math.ceil(low / step) + place) * step);
  const covered = (price) => tags.some(({ y, yshift }) => Math.abs((y - price) * pixelsPerPoint + yshift) < TAG_HEIGHT - 2);
  return { tickvals, ticktext: tickvals.map((price) => (covered(price) ? " " : format.price(price))) };
}

/** Tags on the price axis, pushed apart where they would overlap. */
function priceTags({ candles, index, limits }, [low, high]) {
  const tags = [
    [candles.at(-1)?.close, "text"],
    [limits.at(-1)?.lower, "warn"],
    [limits.at(-1)?.upper, "warn"],
    [index.length ? Number(index.at(-1).value.toFixed(high > 5000 ? 0 : 1)) : null, "index"],
  ].filter(([price], place, all) => price > low && price < high && all.findIndex(([first]) => first === price) === place);
  const pixelsPerPoint = plotHeight() / (high - low);
  let free = -Infinity;
  return tags
    .filter(([price]) => price != null)
    .sort(([a], [b]) => a - b)
    .map(([y, tone]) => {
      const yshift = Math.max(free - y * pixelsPerPoint, 0);
      free = y * pixelsPerPoint + yshift + TAG_HEIGHT;
      const where = { xref: "paper", x: 1, xanchor: "left", y, yshift, showarrow: false };
      return { text: format.price(y), font: { color: colour("bg") }, bgcolor: colour(tone), borderpad: 2, ...where };
    });
}
