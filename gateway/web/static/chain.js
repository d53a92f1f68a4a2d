// The option chain, its fixing window, and exercise instructions.

import { workspace } from "./workspace.js";
import { $, $$, classes, put, putChoices, table } from "./dom.js";
import * as format from "./format.js";

const SIDE = ["Held", "Value", "Bid", "Offer"];

export function startChain() {
  const select = $("#series");
  const ask = () => workspace.want({ series: document.body.dataset.view === "options" ? select.dataset.chosen ?? "" : null });
  document.addEventListener("view", ask);
  select.onchange = () => {
    select.dataset.chosen = select.value;
    ask();
  };
  const columns = [
    ...SIDE.map((name) => [name === "Bid" || name === "Offer" ? `Call ${name.toLowerCase()}` : name, "number"]),
    ["Strike", "strike"],
    ...["Put bid", "Put offer", "Value", "Held"].map((name) => [name, "number"]),
  ];
  const show = table($("#chain .scroll"), columns, "No options are listed in this run.");
  let centred = null;
  workspace.watch(["chain", "series", "account", "book"], (state) => {
    const { chain, series } = state;
    putChoices(select, series.map((each) => [each.symbol, seriesName(each)]));
    show(chain ? chain.strikes.map((strike, place) => strikeRow(state, strike, chain.strikes[place - 1])) : []);
    if (chain?.series.symbol === centred) return;
    centred = chain?.series.symbol;
    if (!chain) return;
    // It stays on show through its expiry, which is what the user came to see.
    select.value = select.dataset.chosen = centred;
    ask();
    const scroll = $("#chain .scroll");
    scroll.scrollTop = (scroll.scrollHeight - scroll.clientHeight) / 2;
  });
  workspace.watch(["chain", "clock"], showFixing);
  startExercise();
}

function seriesName({ symbol, cycle, style, underlying, expires_at: expires }) {
  return `${symbol} · ${format.day(expires)} · ${format.words(cycle)}, ${format.sentence(style)}, on ${underlying}`;
}

function strikeRow({ chain, account, book }, { strike, call, put: putQuote }, before) {
  const future = chain.fixing?.price ?? chain.underlying_price;
  const cells = (quote, inTheMoney) => {
    const choose = () => workspace.selectSymbol(quote.symbol);
    const held = account?.holdings.find((each) => each.symbol === quote.symbol)?.quantity;
    const shade = classes(inTheMoney && "money", quote.symbol === book.status.symbol && "chosen");
    const cell = (text, tone, more) => ({ text, class: classes(shade, tone), onclick: choose, ...more });
    const sized = (price, size) => ({ title: price == null ? "" : `${size} lots` });
    return {
      held: cell(held ? format.signed(held) : "", held > 0 ? "buy" : "sell"),
      value: cell(quote.value.toFixed(1), "dim pick", { press: choose, label: `Trade ${quote.symbol}`, title: "Black-76" }),
      bid: cell(format.price(quote.bid) || "—", quote.bid == null ? "dim" : "", sized(quote.bid, quote.bid_quantity)),
      ask: cell(format.price(quote.ask) || "—", quote.ask == null ? "dim" : "", sized(quote.ask, quote.ask_quantity)),
    };
  };
  const [calls, puts] = [cells(call, future > strike), cells(putQuote, future < strike)];
  return {
    key: call.symbol,
    class: before && before.strike < future && strike >= future ? "above" : "",
    cells: [calls.held, calls.value, calls.bid, calls.ask, strike, puts.bid, puts.ask, puts.value, puts.held],
  };
}

function showFixing({ chain, clock }) {
  const line = $("#fixing");
  line.hidden = !chain;
  if (!chain) return;
  const { series, fixing, deferral, fixing_window: window } = chain;
  const future = `${series.underlying} is at ${format.price(chain.underlying_price)}.`;
  if (fixing) return put(line, `${fixing.reason.text}.`, "good");
  if (!window) {
    const ends = chain.state === "expired" ? "ended" : "ends";
    return put(line, `${future} American, so there is no fixing. Trading ${ends} at ${format.moment(series.expires_at, clock.time)}.`, "");
  }
  const interval = `${format.moment(window.start, clock.time)} to ${format.clock(window.end)}`;
  if (format.secondsBetween(window.start, clock.time) >= 0) {
    const sofar = window.volume ? `${window.volume} lots so far, averaging ${window.average_price}` : "no trade so far";
    return put(line, `◆ Fixing now, ${interval}: ${sofar}. ${format.countdown(clock.time, window.end)} left.`, "running");
  }
  const lead = deferral ? `${format.sentence(deferral.reason.text)}.` : future;
  put(line, `${lead} Fixing window ${interval}, in ${format.countdown(clock.time, window.start)}.`, deferral ? "warn" : "");
}

function startExercise() {
  const form = $("#exercise");
  form.onsubmit = (event) => event.preventDefault();
  workspace.watch(["account"], ({ account }) => {
    const held = (account?.holdings ?? []).filter((each) => each.quantity > 0 && each.symbol.includes(" "));
    putChoices(form.symbol, held.map((each) => [each.symbol, `${each.quantity} × ${each.symbol}`]));
    form.hidden = !held.length;
  });
  for (const button of $$("[data-action]", form)) {
    button.onclick = async () => {
      const { action } = button.dataset;
      const asked = { symbol: form.symbol.value, quantity: Number(form.quantity.value), action };
      const receipt = await workspace.attempt("POST", "/api/exercises", { ...asked, account: workspace.state.viewer.account });
      if (receipt && !receipt.settled.length) {
        workspace.notify(`Instruction taken: ${action} ${asked.quantity} ${asked.symbol} at expiry`, "good");
      }
    };
  }
}
