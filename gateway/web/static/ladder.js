// The depth ladder. Its prices stand still while the pointer or the keyboard is on it.
// A rung is a whole number of ticks, so no float is ever added up into a price.

import { workspace } from "./workspace.js";
import { $, $$, classes, el, put } from "./dom.js";
import * as format from "./format.js";
import { cancel, cancelAll, enter, flatten, move } from "./orders.js";
import { quantity, setPrice, setQuantity } from "./ticket.js";

const RUNG_HEIGHT = 19;
const EDGE = 3; // the market may come this near an end before the ladder follows it
const LOTS = [1, 2, 5, 10, 25];
const CELLS = ["mine buy", "bid", "price", "ask", "mine sell"];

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

const priceAt = (rung) => scale(workspace.state.book.instrument).price(rung);
const rungOf = (node) => Number(node?.closest("#rungs .rung")?.dataset.rung);

function marketRung({ status, instrument, mark }) {
  const twoSided = status.bid != null && status.ask != null;
  const inside = twoSided ? (status.bid + status.ask) / 2 : (status.bid ?? status.ask);
  return scale(instrument).rung(status.indicative_price ?? inside ?? mark);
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
  const terms = stop ? { order_type: "stop", stop_price: priceAt(rung) } : { price: priceAt(rung) };
  enter({ side, quantity: quantity(), ...terms });
}

export function centre() {
  if (!workspace.state.book) return;
  middle = cursor = marketRung(workspace.state.book);
  follows = true;
  draw();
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
  workspace.watch(["book", "account", "clock"], ({ book, clock }) => {
    const now = `${clock.run} ${book.status.symbol}`;
    const away = Math.abs(marketRung(book) - middle) > rungs.children.length / 2 - EDGE;
    const held = rungs.matches(":hover, .keyed");
    if (showing !== now || (away && follows && !held)) centre();
    else draw();
    showing = now;
  });
  workspace.watch(["book", "account"], showFacts);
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
  rungs.onclick = ({ target, shiftKey }) => {
    if (target.matches(".bid")) trade("buy", rungOf(target), shiftKey);
    else if (target.matches(".ask")) trade("sell", rungOf(target), shiftKey);
    else if (target.matches(".price")) setPrice(priceAt(rungOf(target)));
  };
  rungs.onpointerdown = ({ target, button }) => {
    if (button !== 0 || !target.matches(".mine:not(:empty)")) return;
    const from = rungOf(target);
    dragged = { from, to: from, orders: ordersAt(priceAt(from), target.matches(".buy") ? "buy" : "sell") };
  };
  addEventListener("pointermove", ({ clientX, clientY }) => {
    if (!dragged) return;
    dragged.to = rungOf(document.elementFromPoint(clientX, clientY));
    draw();
  });
  addEventListener("pointerup", () => {
    if (!dragged) return;
    const { from, to, orders } = dragged;
    dragged = null;
    if (to === from) orders.forEach(cancel);
    else if (!Number.isNaN(to)) orders.forEach((order) => move(order, priceAt(to)));
    draw();
  });
  addEventListener("pointercancel", () => (dragged = null));
  let rolled = 0; // a touchpad sends many small steps
  const scroll = (event) => {
    event.preventDefault();
    rolled += event.deltaMode ? event.deltaY * RUNG_HEIGHT : event.deltaY / 2;
    middle -= Math.trunc(rolled / RUNG_HEIGHT);
    rolled %= RUNG_HEIGHT;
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
  const count = Math.floor(rungs.clientHeight / RUNG_HEIGHT);
  if (!count || count === rungs.children.length) return;
  const cells = () => CELLS.map((name) => el("span", { class: name, role: "gridcell" }));
  rungs.replaceChildren(
    ...Array.from({ length: count }, (_, place) => el("div", { role: "row", id: `rung-${place}` }, cells())),
  );
  draw();
}

function draw() {
  const { book } = workspace.state;
  if (!book) return;
  const { status, instrument, depth } = book;
  const sizes = (levels) => new Map(levels.map((level) => [level.price, level.quantity]));
  const [bids, asks] = [sizes(depth.bids), sizes(depth.asks)];
  const nodes = [...rungs.children];
  const top = middle + Math.floor(nodes.length / 2);
  const prices = nodes.map((_, place) => priceAt(top - place));
  const largest = Math.max(1, ...prices.flatMap((price) => [bids.get(price) ?? 0, asks.get(price) ?? 0]));
  const market = marketRung(book);
  const arrow = market > top ? "▲ " : market <= top - nodes.length ? "▼ " : "";
  put($("#centre"), `${arrow}Centre`, arrow ? "primary" : "");
  const lowest = ["future", "option"].includes(instrument.kind) ? 0.01 : -Infinity;
  nodes.forEach((node, place) => {
    const [price, rung] = [prices[place], top - place];
    const [myBuys, bid, label, ask, mySells] = node.children;
    Object.assign(node.dataset, { rung, price });
    node.className = classes(
      "rung",
      price === status.last_price && "last",
      price === status.indicative_price && "indicative",
      price === status.lower_limit && "lower-limit",
      price === status.upper_limit && "upper-limit",
      (price < (status.lower_limit ?? lowest) || price > (status.upper_limit ?? Infinity)) && "beyond",
      rung === cursor && "cursor",
      rung === dragged?.to && "target",
    );
    if (rung === cursor) rungs.setAttribute("aria-activedescendant", node.id);
    put(label, price < lowest ? "" : format.price(price, instrument.tick));
    putSize(bid, bids.get(price), largest);
    putSize(ask, asks.get(price), largest);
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
  put(cell, lots ? `${lots}${orders.some((order) => order.stop_price != null) ? " stp" : ""}` : "");
  cell.title = lots ? `Click to cancel, or drag to move. Ahead in the queue: ${orders[0].ahead}` : "";
}

function showFacts({ book, account }) {
  const { status, instrument } = book;
  const price = (value) => format.price(value, instrument.tick) || "none";
  const held = account?.holdings.find((each) => each.symbol === status.symbol)?.quantity ?? 0;
  const fair = Math.round(book.fair_value / instrument.tick) * instrument.tick;
  const facts = [
    ["Lower limit", price(status.lower_limit)],
    ["Fair value", price(instrument.kind === "option" ? book.fair_value : fair)],
    ["Upper limit", price(status.upper_limit)],
  ];
  if (["pre_open", "no_cancel"].includes(status.state)) {
    const surplus = status.indicative_surplus;
    facts.push(
      ["◆ Indicative", status.indicative_price == null ? "no cross" : price(status.indicative_price), "warn"],
      ["Volume", status.indicative_quantity ?? 0, "warn"],
      ["Surplus", surplus ? `${Math.abs(surplus)} to ${surplus > 0 ? "buy" : "sell"}` : "none", "warn"],
    );
  } else {
    const dynamic = status.dynamic_lower != null;
    facts.push(
      dynamic ? ["Dynamic low", price(status.dynamic_lower)] : ["Bid", price(status.bid)],
      ["Position", held ? `${held > 0 ? "Long" : "Short"} ${Math.abs(held)}` : "Flat"],
      dynamic ? ["Dynamic high", price(status.dynamic_upper)] : ["Offer", price(status.ask)],
    );
  }
  put($("#ladder-symbol"), status.symbol);
  $("#ladder-facts").replaceChildren(
    ...facts.map(([name, value, tone]) => el("div", { class: tone }, el("dt", {}, name), el("dd", {}, String(value)))),
  );
}
