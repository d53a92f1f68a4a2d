// The figures above the ladder: limits, bands, the opening, and the position.

import { workspace } from "./workspace.js";
import { $, el, put } from "./dom.js";
import * as format from "./format.js";
import { isPreOpen } from "./prices.js";

export const heldIn = ({ account, book }) => account?.holdings.find((each) => each.symbol === book.status.symbol && each.quantity);

export function startLadderFacts() {
  workspace.watch(["book", "market"], showFacts);
  workspace.watch(["book", "account"], showPosition);
}

function showFacts({ book, market }) {
  const { status, instrument } = book;
  const price = (value) => format.price(value, instrument.tick) || "none";
  const isOption = instrument.kind === "option";
  const fair = isOption ? book.fair_value : Math.round(book.fair_value / instrument.tick) * instrument.tick;
  const fairName = isOption ? "Value" : market.stocks === "open" ? "Fair value" : "Fair (estimate)";
  const facts = [
    ["Lower limit", price(status.lower_limit)],
    [fairName, book.fair_value == null ? "withheld" : isOption ? format.value(fair) : price(fair)],
    ["Upper limit", price(status.upper_limit)],
  ];
  if (isPreOpen(status)) {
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
      ["Band", status.band_lower == null ? "—" : `${price(status.band_lower)} to ${price(status.band_upper)}`],
      dynamic ? ["Dynamic high", price(status.dynamic_upper)] : ["Offer", price(status.ask)],
    );
  }
  put($("#ladder-symbol"), status.symbol);
  $("#ladder-facts").replaceChildren(
    ...facts.map(([name, value, tone]) => el("div", { class: tone }, el("dt", {}, name), el("dd", {}, String(value)))),
  );
}

function showPosition(state) {
  const held = heldIn(state);
  const entry = held?.entry_price == null ? "" : ` at ${format.price(held.entry_price)}`;
  const side = held ? `${held.quantity > 0 ? "Long" : "Short"} ${Math.abs(held.quantity)}${entry}` : "Flat";
  put($("#held"), side, held ? (held.quantity > 0 ? "buy" : "sell") : "dim");
  // An option's figure is its whole value, and no gain.
  const profit = state.book.status.kind === "future" ? held?.profit : null;
  put($("#held-profit"), profit == null ? "" : format.money(profit), format.direction(profit));
  const opening = held?.indicative_profit;
  put($("#held-opening"), opening == null ? "" : `◆ ${format.money(opening)}`);
}
