// Where the market is, and the question that a price far from it must pass.

import { workspace } from "./workspace.js";
import { $, put } from "./dom.js";
import * as format from "./format.js";

const FAR = 0.02; // of a future's price
const FAR_OTHERWISE = 0.5; // of an option's or a spread's, which are small and move fast
const LEAST_TICKS = 20;

export const isPreOpen = (status) => ["pre_open", "no_cancel"].includes(status.state);

export function marketPrice({ status, mark }) {
  const twoSided = status.bid != null && status.ask != null;
  const inside = twoSided ? (status.bid + status.ask) / 2 : null;
  return status.indicative_price ?? inside ?? mark ?? status.bid ?? status.ask ?? status.last_price ?? status.settlement_price;
}

async function standing(symbol) {
  const { book } = workspace.state;
  if (book.status.symbol === symbol) return book;
  const path = `/api/instruments/${encodeURIComponent(symbol)}`;
  const [status, instrument] = await Promise.all([workspace.api("GET", path), workspace.api("GET", `${path}/definition`)]);
  return { status, instrument };
}

/** Whether to send an order with these prices. It asks if one of them is far from the market. */
export async function confirmPrices(what, symbol, prices) {
  const book = await standing(symbol).catch(() => null);
  if (!book) return true; // the order itself will meet the same trouble, and report it
  const { status, instrument } = book;
  const market = marketPrice(book);
  const reach = Math.max(Math.abs(market) * (status.kind === "future" ? FAR : FAR_OTHERWISE), LEAST_TICKS * instrument.tick);
  // An order at the limit is the usual way into an opening.
  const usual = isPreOpen(status) ? [status.lower_limit, status.upper_limit] : [];
  const far = prices.find((price) => price != null && Math.abs(price - market) > reach && !usual.includes(price));
  if (far === undefined) return true;
  const dialog = $("#confirm");
  const way = `${format.price(Math.abs(far - market))} points ${far > market ? "above" : "below"}`;
  put($("p", dialog), `${what}: ${far} is ${way} the market, which is at ${format.price(market)}.`);
  dialog.returnValue = "";
  dialog.showModal();
  return new Promise((resolve) => (dialog.onclose = () => resolve(dialog.returnValue === "send")));
}
