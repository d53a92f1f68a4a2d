// Sending, changing and cancelling orders, for the ladder, the ticket and the blotter alike.

import { workspace } from "./workspace.js";
import * as format from "./format.js";
import { confirmPrices } from "./prices.js";

const account = () => workspace.state.viewer.account ?? undefined;
const chosen = () => workspace.state.book.status.symbol;

export function describe({ side, quantity, symbol }) {
  return `${format.sentence(side)} ${quantity} ${symbol}`;
}

/** "at 24534", "stop 24500", "stop 24500 limit 24490" or "at market". */
export function terms({ order_type: type, price, stop_price: stop }) {
  if (stop != null) return type === "stop_limit" ? `stop ${stop} limit ${price}` : `stop ${stop}`;
  return `at ${price ?? "market"}`;
}

/** In the chosen instrument. Fills are announced when the stream brings them. */
export async function enter(given) {
  const order = { symbol: chosen(), account: account(), ...given };
  const what = `${describe(order)} ${terms(order)}`;
  if (!(await confirmPrices(describe(order), order.symbol, [order.price, order.stop_price]))) return;
  const outcome = await workspace.attempt("POST", "/api/orders", order, what);
  if (outcome?.status === "working") {
    const where = terms({ ...order, price: outcome.price });
    workspace.notify(`Working: ${describe({ ...outcome, quantity: outcome.remaining })} ${where}`);
  } else if (outcome?.status === "cancelled") {
    workspace.notify(`Cancelled: ${describe(outcome)}, with ${outcome.filled} filled`);
  }
}

export async function cancel(order) {
  const what = describe({ ...order, quantity: order.remaining });
  if (await workspace.attempt("DELETE", `/api/orders/${order.order_id}`, undefined, `Cancel ${what}`)) {
    workspace.notify(`Cancelled: ${what}`);
  }
}

export async function amend(order, changes) {
  const wanted = { ...order, ...changes };
  if (!(await confirmPrices(describe(wanted), order.symbol, [changes.price, changes.stop_price]))) return;
  const what = `Amend to ${describe(wanted)} ${terms(wanted)}`;
  const outcome = await workspace.attempt("PATCH", `/api/orders/${order.order_id}`, changes, what);
  if (outcome?.remaining) workspace.notify(`Amended: ${describe({ ...order, quantity: outcome.remaining })} ${terms(wanted)}`);
}

/** A stop-limit's limit keeps its distance from the stop. */
export function move(order, price) {
  if (order.stop_price == null) return amend(order, { price });
  const limit = Number((order.price + price - order.stop_price).toFixed(2));
  return amend(order, order.order_type === "stop_limit" ? { stop_price: price, price: limit } : { stop_price: price });
}

/** In the chosen instrument. */
export async function cancelAll() {
  const query = new URLSearchParams({ symbol: chosen(), account: account() });
  const what = `Cancel all in ${chosen()}`;
  const result = await workspace.attempt("DELETE", `/api/orders?${query}`, undefined, what);
  if (result?.spared) workspace.refuse(what, `the market takes no cancels just now (${result.spared} working)`);
  else if (result) workspace.notify(`Orders cancelled: ${result.cancelled}`);
}

export async function flatten() {
  const what = `Flatten ${chosen()}`;
  const result = await workspace.attempt("POST", "/api/flatten", { symbol: chosen(), account: account() }, what);
  if (result?.refusal) workspace.refuse(what, result.text);
  else if (result) workspace.notify(format.sentence(result.text), result.position ? "warning" : "good");
}
