// The depth ladder. Its prices stand still while the pointer or the keyboard is on it.
// A rung is a whole number of ticks, so no float is ever added up into a price.

import { workspace } from "./workspace.js";
import { $, $$, classes, el, put } from "./dom.js";
import * as format from "./format.js";
import { openAmend } from "./amend.js";
import { heldIn } from "./ladder-facts.js";
import { cancel, cancelAll, enter, flatten, move, terms } from "./orders.js";
import { marketPrice } from "./prices.js";
import { quantity, setPrice, setQuantity } from "./ticket.js";

const EDGE = 3; // the market may come this near an end before the ladder follows it
const LOTS = [1, 2, 5, 10, 25];
const CELLS = ["mine buy", "bid", "price", "ask", "mine sell", "volume"];

const rungs = $("#rungs");
let showing = ""; // the run and symbol
let middle = 0;
let cursor = 0;
let follows = true; // until the user scrolls away
let dragged = null;

/** Below one tick an option trades in cabinet steps, which take the rungs from 0 down. */
function scale({ tick, cabinet_tick: cabinet }) {
  const [big, small] = [Math.round(tick * 100), Math.round((cabinet ?? tick) * 100)];
  return {
    price: (rung) => (rung >= 1 ? rung * big : big + (rung - 1) * small) / 100,
    rung: (price) => Math.round(price >= tick ? (price * 100) / big : 1 + (price * 100 - big) / small),
  };
}

const rungHeight = () => parseFloat(getComputedStyle(rungs).getPropertyValue("--rung"));
const priceAt = (rung) => scale(workspace.state.book.instrument).price(rung);
const rungOf = (node) => Number(node?.closest("#rungs .rung")?.dataset.rung);

function marketRung(book) {
  const { status, instrument } = book;
  const onlySide = status.bid == null || status.ask == null ? (status.bid ?? status.ask) : null;
  return scale(instrument).rung(status.indicative_price ?? onlySide ?? marketPrice(book));
}

function ordersAt(price, side) {
  const { account, book } = workspace.state;
  return (account?.orders ?? []).filter(
    (order) =>
      order.symbol === book.status.symbol &&
      (order.stop_price ?? order.price) === price &&
      (!side || order.side === side),
  );
}

function trade(side, rung, stop) {
  const prices = stop ? { order_type: "stop", stop_price: priceAt(rung) } : { price: priceAt(rung) };
  enter({ side, quantity: quantity(), ...prices });
}

export function centre() {
  if (!workspace.state.book) return;
  middle = cursor = marketRung(workspace.state.book);
  follows = true;
  draw();
}

/** The order at the cursor, if that is on show, or else the latest in this instrument. */
export function amendHere() {
  const { account, book } = workspace.state;
  const atCursor = rungs.classList.contains("keyed") ? ordersAt(priceAt(cursor)).at(-1) : null;
  openAmend(atCursor ?? account?.orders.findLast((order) => order.symbol === book.status.symbol));
}

export function startLadder() {
  $("#centre").onclick = centre;
  $("#cancel-all").onclick = cancelAll;
  $("#flatten").onclick = flatten;
  startLots();
  startPointer();
  rungs.onkeydown = onKey;
  rungs.onfocus = () => {
    rungs.classList.toggle("keyed", rungs.matches(":focus-visible"));
    if (Math.abs(cursor - middle) > rungs.children.length / 2 - 1) cursor = middle;
    draw();
  };
  rungs.onblur = () => rungs.classList.remove("keyed");
  new ResizeObserver(resize).observe(rungs);
  workspace.watch(["book", "account", "clock", "volumes"], ({ book, clock }) => {
    const now = `${clock.run} ${book.status.symbol}`;
    const away = Math.abs(marketRung(book) - middle) > rungs.children.length / 2 - EDGE;
    const held = rungs.matches(matchMedia("(hover: hover)").matches ? ":hover, .keyed" : ":active, .keyed");
    if (showing !== now || (away && follows && !held)) centre();
    else draw();
    showing = now;
  });
}

function startLots() {
  const button = (lots) => el("button", { onclick: () => setQuantity(lots) }, String(lots));
  $("#lots").append(...LOTS.map(button));
  const mark = () => {
    for (const each of $$("#lots button")) each.ariaPressed = String(Number(each.textContent) === quantity());
    const [, buy, , sell] = $$("#ladder .heading span");
    put(buy, `Buy ${quantity()}`);
    put(sell, `Sell ${quantity()}`);
  };
  $("#ticket form").addEventListener("input", mark);
  mark();
}

function startPointer() {
  let swipe = null; // a finger that scrolls the prices
  rungs.onclick = ({ target, shiftKey }) => {
    if (swipe?.moved) return;
    if (target.matches(".bid")) trade("buy", rungOf(target), shiftKey);
    else if (target.matches(".ask")) trade("sell", rungOf(target), shiftKey);
    else if (target.matches(".price")) setPrice(priceAt(rungOf(target)));
  };
  rungs.onpointerdown = ({ target, button, pointerType, clientY }) => {
    swipe = pointerType === "touch" ? { y: clientY, middle, moved: false } : null;
    if (button !== 0 || !target.matches(".mine:not(:empty)")) return;
    swipe = null;
    const from = rungOf(target);
    dragged = { from, to: from, orders: ordersAt(priceAt(from), target.matches(".buy") ? "buy" : "sell") };
  };
  addEventListener("pointermove", ({ clientX, clientY }) => {
    const rows = swipe && !swipe.ended ? Math.round((clientY - swipe.y) / rungHeight()) : 0;
    if (rows || (swipe?.moved && !swipe.ended)) {
      [swipe.moved, middle, follows] = [true, swipe.middle + rows, false];
      draw();
    }
    if (!dragged) return;
    dragged.to = rungOf(document.elementFromPoint(clientX, clientY));
    draw();
  });
  addEventListener("pointerup", () => {
    if (swipe) swipe.ended = true;
    if (!dragged) return;
    const { from, to, orders } = dragged;
    dragged = null;
    if (to === from) orders.forEach(cancel);
    else if (!Number.isNaN(to)) orders.forEach((order) => move(order, priceAt(to)));
    draw();
  });
  addEventListener("pointercancel", () => (dragged = swipe = null));
  let rolled = 0; // a touchpad sends many small steps
  const scroll = (event) => {
    event.preventDefault();
    rolled += event.deltaMode ? event.deltaY * rungHeight() : event.deltaY / 2;
    middle -= Math.trunc(rolled / rungHeight());
    rolled %= rungHeight();
    follows = false;
    draw();
  };
  rungs.addEventListener("wheel", scroll, { passive: false });
}

function onKey(event) {
  if (event.ctrlKey || event.metaKey || event.altKey || !workspace.state.book) return;
  const step = { ArrowUp: 1, ArrowDown: -1, PageUp: 10, PageDown: -10 }[event.key];
  const side = { b: "buy", s: "sell" }[event.key.toLowerCase()];
  const removes = ["Delete", "Backspace"].includes(event.key);
  if (!step && !side && !removes) return;
  event.preventDefault();
  if (!rungs.classList.contains("keyed")) {
    // After a click the cursor is not on show, and nothing may be sent at a price unseen.
    rungs.classList.add("keyed");
    if (!step) return draw();
  }
  if (step) {
    const reach = Math.floor(rungs.children.length / 2) - 1;
    cursor += step;
    middle = Math.min(Math.max(middle, cursor - reach), cursor + reach);
    draw();
  } else if (event.repeat) return;
  else if (side) trade(side, cursor, event.shiftKey);
  else ordersAt(priceAt(cursor)).forEach(cancel);
}

function resize() {
  const count = Math.floor(rungs.clientHeight / rungHeight());
  if (!count || count === rungs.children.length) return;
  const cells = () => CELLS.map((name) => el("span", { class: name, role: "gridcell" }));
  rungs.replaceChildren(
    ...Array.from({ length: count }, (_, place) => el("div", { role: "row", id: `rung-${place}` }, cells())),
  );
  draw();
}

function draw() {
  const { book, volumes } = workspace.state;
  if (!book) return;
  const { status, instrument, depth } = book;
  const sizes = (levels) => new Map(levels.map((level) => [level.price, level.quantity]));
  const [bids, asks] = [sizes(depth.bids), sizes(depth.asks)];
  const nodes = [...rungs.children];
  const top = middle + Math.floor(nodes.length / 2);
  const prices = nodes.map((_, place) => priceAt(top - place));
  const largest = Math.max(1, ...prices.flatMap((price) => [bids.get(price) ?? 0, asks.get(price) ?? 0]));
  const traded = new Map(volumes.symbol === status.symbol ? volumes.prices : []);
  const busiest = Math.max(1, ...prices.map((price) => traded.get(price) ?? 0));
  const entry = heldIn(workspace.state)?.entry_price;
  const entryRung = entry == null ? null : scale(instrument).rung(entry);
  const [lowBand, highBand] = [status.band_lower ?? -Infinity, status.band_upper ?? Infinity];
  const market = marketRung(book);
  const arrow = market > top ? "▲ " : market <= top - nodes.length ? "▼ " : "";
  put($("#centre"), `${arrow}Centre`, arrow ? "primary" : "");
  const lowest = ["future", "option"].includes(instrument.kind) ? 0.01 : -Infinity;
  nodes.forEach((node, place) => {
    const [price, rung] = [prices[place], top - place];
    const [myBuys, bid, label, ask, mySells, volume] = node.children;
    Object.assign(node.dataset, { rung, price });
    node.className = classes(
      "rung",
      price === status.last_price && "last",
      price === status.indicative_price && "indicative",
      price === status.lower_limit && "lower-limit",
      price === status.upper_limit && "upper-limit",
      (price < (status.lower_limit ?? lowest) || price > (status.upper_limit ?? Infinity)) && "beyond",
      price < lowBand && "under-band",
      price > highBand && "over-band",
      price >= lowBand && priceAt(rung - 1) < lowBand && "lower-band",
      price <= highBand && priceAt(rung + 1) > highBand && "upper-band",
      rung === entryRung && "entry",
      rung === cursor && "cursor",
      rung === dragged?.to && "target",
    );
    if (rung === cursor) rungs.setAttribute("aria-activedescendant", node.id);
    put(label, price < lowest ? "" : format.price(price, instrument.tick));
    putSize(bid, bids.get(price), largest);
    putSize(ask, asks.get(price), largest);
    putSize(volume, traded.get(price), busiest);
    putMine(myBuys, ordersAt(price, "buy"));
    putMine(mySells, ordersAt(price, "sell"));
  });
}

function putSize(cell, size, largest) {
  put(cell, size);
  cell.style.setProperty("--size", `${size ? Math.max((100 * size) / largest, 4) : 0}%`);
}

function putMine(cell, orders) {
  const lots = orders.reduce((sum, order) => sum + order.remaining, 0);
  const stop = orders.find((order) => order.stop_price != null);
  put(cell, lots ? `${lots}${stop ? (stop.order_type === "stop_limit" ? " stl" : " stp") : ""}` : "");
  const queued = orders.filter((order) => order.stop_price == null && !order.parked).map((order) => order.ahead);
  cell.dataset.ahead = queued.length && !stop ? `Q${Math.min(...queued)}` : "";
  cell.classList.toggle("stop", Boolean(stop));
  const line = (order) => `${order.remaining} ${terms(order)}${order.stop_price == null ? `, with ${order.ahead} ahead` : ""}`;
  cell.title = lots ? [...orders.map(line), "Click to cancel, drag to move, or press A to amend."].join("\n") : "";
}
