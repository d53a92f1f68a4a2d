// Candles with the index beside them, the limits as steps, halts shaded, and one's own fills.

import { workspace, reloadOnReturn } from "./workspace.js";
import { $, $$, el, put } from "./dom.js";
import * as format from "./format.js";

const SPANS = { "5m": 5, "30m": 30, "2h": 120, "1d": 1440 };
const PAUSES = { closed: "Closed", pre_open: "Pre-open", no_cancel: "Pre-open", pause: "Pause" };
const NEAR = 0.6; // a limit within this share of the prices' range is brought into view
const MARGIN = { l: 8, r: 52, t: 6, b: 22 };
const TAG_HEIGHT = 17;

const plot = $("#plot");
const colour = (name) => getComputedStyle(plot).getPropertyValue(`--${name}`).trim();
const plotHeight = () => plot.clientHeight - MARGIN.t - MARGIN.b;
// Plotly has no time zones, so it is given Chicago's wall clock.
const wall = (time) => time.replace(/[+-]\d\d:\d\d$/, "").slice(0, 23);
const shifted = (time, seconds) => new Date(Date.parse(`${wall(time)}Z`) + seconds * 1000).toISOString().slice(0, 23);

export function startChart() {
  const choose = (minutes) => {
    for (const button of $$("#chart-spans button")) button.ariaPressed = String(SPANS[button.textContent] === minutes);
    workspace.want({ minutes });
  };
  const buttons = Object.entries(SPANS).map(([name, minutes]) => el("button", { onclick: () => choose(minutes) }, name));
  $("#chart-spans").append(...buttons);
  choose(30);
  workspace.watch(["book", "chart"], showFigures);
  // Plotly is large, so the rest of the console does not wait for it.
  document.head.append(el("script", { src: "/plotly.min.js", onload: startDrawing, onerror: reloadOnReturn }));
}

function startDrawing() {
  let due = false;
  const redraw = () => {
    if (due) return;
    due = true;
    requestAnimationFrame(() => {
      due = false;
      if (window.Plotly && workspace.state.chart && plot.clientHeight > 0) draw(workspace.state);
    });
  };
  workspace.watch(["chart", "viewer"], redraw);
  new ResizeObserver(redraw).observe(plot);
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
  const range = priceRange(chart);
  // A young run still gets room for a screenful of candles.
  const age = format.secondsBetween(chart.start, chart.end);
  const span = Math.max(age, 30 * chart.candle_seconds) + 2 * chart.candle_seconds;
  const times = [shifted(chart.start, 0), shifted(chart.start, span)];
  const tags = priceTags(chart, range);
  const axis = { gridcolor: "#1b222d", zeroline: false, fixedrange: true };
  const layout = {
    width: plot.clientWidth,
    height: plot.clientHeight,
    margin: { ...MARGIN },
    paper_bgcolor: colour("panel"),
    plot_bgcolor: colour("panel"),
    font: { color: colour("dim"), size: 11, family: getComputedStyle(plot).fontFamily },
    xaxis: { ...axis, type: "date", range: times, rangeslider: { visible: false }, tickformat: span < 400 ? "%H:%M:%S" : "%H:%M", hoverformat: "%H:%M:%S", nticks: 7 },
    yaxis: { ...axis, range, side: "right", ...priceTicks(range, tags), hoverformat: ".2~f", ticklabelstandoff: 4 },
    showlegend: false,
    hovermode: "closest",
    dragmode: false,
    hoverlabel: { bgcolor: colour("raised"), bordercolor: colour("line"), font: { color: colour("text") } },
    shapes: chart.pauses.map(shade),
    annotations: [...pauseLabels(chart, span), ...tags],
  };
  put($("#legend-price"), chart.symbol);
  put($("#legend-index"), chart.index.length ? chart.index_name : "");
  put($("#legend-fills"), fills.length ? "Your fills" : "");
  const traces = [...limitLines(chart, times[1]), indexLine(chart), restingLine(chart), candles(chart), fillMarks(fills)];
  window.Plotly.react(plot, traces.filter((trace) => trace.x.length), layout, { displayModeBar: false });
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

function indexLine({ index, index_name: name }) {
  const line = { color: colour("index"), width: 1.4, shape: "hv" };
  return { name, mode: "lines", line, x: index.map((each) => wall(each.time)), y: index.map((each) => each.value) };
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

function pauseLabels({ pauses }, span) {
  const pixels = (pause) => (format.secondsBetween(pause.start, pause.end) / span) * plot.clientWidth;
  return pauses
    .filter((pause) => pixels(pause) > 44)
    .map((pause) => ({
      text: PAUSES[pause.code] ?? "Halt",
      font: { color: colour(pause.code in PAUSES ? "dim" : "sell") },
      x: wall(pause.start),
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
