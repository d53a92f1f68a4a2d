// Sending, moving and cancelling orders, for the ladder, the ticket and the blotter alike.

import { workspace } from "./workspace.js";
import * as format from "./format.js";

const account = () => workspace.state.viewer.account ?? undefined;

export function describe({ side, quantity, symbol }) {
  return `${format.sentence(side)} ${quantity} ${symbol}`;
}

/** In the chosen instrument. Fills are announced when the stream brings them. */
export async function enter(terms) {
  const order = { symbol: workspace.state.book.status.symbol, account: account(), ...terms };
  const outcome = await workspace.attempt("POST", "/api/orders", order);
  if (outcome?.status === "working") {
    const where = order.stop_price ? `stop ${order.stop_price}` : `at ${outcome.price}`;
    workspace.notify(`Working: ${describe({ ...outcome, quantity: outcome.remaining })} ${where}`);
  } else if (outcome?.status === "cancelled") {
    workspace.notify(`Cancelled: ${describe(outcome)}, with ${outcome.filled} filled`);
  }
}

export async function cancel(order) {
  if (await workspace.attempt("DELETE", `/api/orders/${order.order_id}`)) {
    workspace.notify(`Cancelled: ${describe({ ...order, quantity: order.remaining })}`);
  }
}

/** A stop-limit's limit keeps its distance from the stop. */
export async function move(order, price) {
  let changes = { price };
  if (order.stop_price != null) {
    const limit = Number((order.price + price - order.stop_price).toFixed(2));
    changes = { stop_price: price, price: order.order_type === "stop_limit" ? limit : undefined };
  }
  if (await workspace.attempt("PATCH", `/api/orders/${order.order_id}`, changes)) {
    workspace.notify(`Moved: ${describe({ ...order, quantity: order.remaining })} to ${price}`);
  }
}

/** In the chosen instrument. Says whether none is left. */
export async function cancelAll() {
  const query = new URLSearchParams({ symbol: workspace.state.book.status.symbol, account: account() });
  const result = await workspace.attempt("DELETE", `/api/orders?${query}`);
  if (result?.spared) {
    workspace.notify(`Not cancelled: the market takes no cancels just now (${result.spared} working)`, "error");
  } else if (result) {
    workspace.notify(`Orders cancelled: ${result.cancelled}`);
  }
  return result?.spared === 0;
}

export async function flatten() {
  const { symbol } = workspace.state.book.status;
  if (!(await cancelAll())) return;
  // Asked afresh: an order may have filled since the last frame.
  const now = await workspace.attempt("GET", `/api/accounts/${encodeURIComponent(account())}`);
  const held = now?.positions[symbol];
  if (!held) return;
  await enter({ symbol, side: held > 0 ? "sell" : "buy", quantity: Math.abs(held), order_type: "market" });
}
