// The order ticket. Its quantity is also the ladder's.

import { workspace } from "./workspace.js";
import { $, $$, put } from "./dom.js";
import { enter, terms } from "./orders.js";
import { marketPrice } from "./prices.js";

const form = $("#ticket form");
let followsMarket = true; // until the user gives a price
let awaited = null; // a price for an instrument that has been asked for, and has not yet come

export const quantity = () => Number(form.quantity.value);

export function setQuantity(lots) {
  form.quantity.value = Math.max(lots, 1);
  form.dispatchEvent(new Event("input"));
}

export function setPrice(price) {
  followsMarket = false;
  (form.order_type.value === "stop" ? form.stop_price : form.price).value = price;
  refresh();
}

/** Chooses an instrument, and puts a limit order at this price on the ticket. */
export function pickQuote(symbol, price) {
  workspace.selectSymbol(symbol);
  if (price == null) return;
  form.order_type.value = "limit";
  if (symbol === workspace.state.book.status.symbol) setPrice(price);
  else awaited = { symbol, price };
}

export function startTicket() {
  form.addEventListener("input", refresh);
  form.price.addEventListener("focus", () => (followsMarket = false));
  form.onsubmit = (event) => event.preventDefault(); // Enter has no side
  for (const button of $$("[data-side]", form)) button.onclick = () => send(button.dataset.side);
  $("#account").onchange = ({ target }) => workspace.want({ account: target.value.trim() || null });
  workspace.watch(["viewer"], ({ viewer }) => {
    $("#account").value = viewer.account ?? "";
    $("#account").readOnly = viewer.role !== "operator";
    refresh();
  });
  let symbol = null;
  workspace.watch(["book"], ({ book }) => {
    if (symbol !== book.status.symbol) {
      symbol = book.status.symbol;
      followsMarket = true;
      put($("#ticket-symbol"), symbol);
      form.stop_price.value = "";
      form.price.step = form.stop_price.step = book.instrument.tick;
      if (awaited?.symbol === symbol) setPrice(awaited.price);
      awaited = null;
    }
    // A price must not change under a pointer or a key that is about to send it.
    if (followsMarket && !form.matches(":hover, :focus-within")) form.price.value = nearMarket(book);
    refresh();
  });
}

function nearMarket(book) {
  const { status, instrument, mark } = book;
  const price = status.indicative_price ?? mark ?? marketPrice(book);
  return Number((Math.round(price / instrument.tick) * instrument.tick).toFixed(2));
}

function refresh() {
  const type = form.order_type.value;
  form.price.disabled = !["limit", "stop_limit"].includes(type);
  form.stop_price.disabled = !type.startsWith("stop");
  let where = "market";
  if (!form.stop_price.disabled) where = terms({ order_type: type, price: form.price.value, stop_price: form.stop_price.value });
  else if (!form.price.disabled) where = `@ ${form.price.value}`;
  for (const button of $$("[data-side]", form)) {
    put(button, `${button.dataset.side === "buy" ? "Buy" : "Sell"} ${form.quantity.value} ${where}`);
    button.disabled = workspace.state.viewer?.role === "guest";
  }
}

function send(side) {
  const number = (input) => (input.disabled || input.value === "" ? undefined : Number(input.value));
  enter({
    side,
    quantity: quantity(),
    order_type: form.order_type.value,
    time_in_force: form.time_in_force.value,
    price: number(form.price),
    stop_price: number(form.stop_price),
    display_quantity: number(form.display_quantity),
  });
}
