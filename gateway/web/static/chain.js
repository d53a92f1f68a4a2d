// The option chain, its fixing window, and exercise instructions.

import { workspace } from "./workspace.js";
import { $, $$, classes, put, putChoices, table } from "./dom.js";
import * as format from "./format.js";
import { pickQuote } from "./ticket.js";

const FIGURES = ["Held", "IV", "Delta", "Value"];

export function startChain() {
  const select = $("#series");
  const ask = () => workspace.want({ series: document.body.dataset.view === "options" ? select.dataset.chosen ?? "" : null });
  document.addEventListener("view", ask);
  select.onchange = () => {
    select.dataset.chosen = select.value;
    ask();
  };
  const columns = [
    ...[...FIGURES, "Call bid", "Offer"].map((name) => [name, "number"]),
    ["Strike", "strike"],
    ...["Put bid", "Offer", ...FIGURES.toReversed()].map((name) => [name, "number"]),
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
    scroll.scrollLeft = (scroll.scrollWidth - scroll.clientWidth) / 2;
  });
  workspace.watch(["chain", "clock"], showFixing);
  startExercise();
}

function seriesName({ symbol, cycle, style, underlying, expires_at: expires }) {
  return `${symbol} · ${format.day(expires)} · ${format.words(cycle)}, ${format.sentence(style)}, on ${underlying}`;
}

function strikeRow({ chain, account, book }, { strike, call, put: putQuote }, before) {
  const future = chain.fixing?.price ?? chain.valued_at ?? chain.underlying_price ?? NaN;
  const cells = (quote, inTheMoney) => {
    const choose = () => workspace.selectSymbol(quote.symbol);
    const held = account?.holdings.find((each) => each.symbol === quote.symbol)?.quantity;
    const shade = classes(inTheMoney && "money", quote.symbol === book.status.symbol && "chosen");
    const cell = (text, tone, more) => ({ text, class: classes(shade, tone), onclick: choose, ...more });
    const quoted = (price, size) => {
      const more = { title: price == null ? "" : `${size} lots`, onclick: () => pickQuote(quote.symbol, price) };
      return cell(format.price(price) || "—", price == null ? "dim" : "", more);
    };
    const implied = quote.implied_volatility != null;
    const volatility = quote.implied_volatility ?? quote.volatility;
    const source = implied ? "Implied by the middle of the bid and offer" : "Implied by the value: there is no market on both sides";
    return {
      held: cell(held ? format.signed(held) : "", held > 0 ? "buy" : "sell"),
      value: cell(quote.value == null ? "—" : format.value(quote.value), "dim pick", { press: choose, label: `Trade ${quote.symbol}`, title: "Black-76" }),
      bid: quoted(quote.bid, quote.bid_quantity),
      ask: quoted(quote.ask, quote.ask_quantity),
      delta: cell(quote.delta?.toFixed(2).replace("-", "−") ?? "", "dim"),
      iv: cell(volatility == null ? "" : `${(volatility * 100).toFixed(1)}%`, implied ? "" : "dim", { title: source }),
    };
  };
  const [calls, puts] = [cells(call, future > strike), cells(putQuote, future < strike)];
  return {
    key: call.symbol,
    class: before && before.strike < future && strike >= future ? "above" : "",
    cells: [calls.held, calls.iv, calls.delta, calls.value, calls.bid, calls.ask, strike, puts.bid, puts.ask, puts.value, puts.delta, puts.iv, puts.held],
  };
}

function showFixing({ chain, clock }) {
  const line = $("#fixing");
  line.hidden = !chain;
  if (!chain) return;
  const { series, fixing, deferral, fixing_window: window } = chain;
  let future = `${series.underlying} is at ${format.price(chain.underlying_price)}.`;
  if (chain.valued_at == null) future = "Values are withheld in an exam until stocks trade.";
  else if (chain.valued_at !== chain.underlying_price) future += ` That price is old, so options are valued from ${format.price(chain.valued_at)}.`;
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
      const what = `${format.sentence(action)} ${asked.quantity} ${asked.symbol}`;
      const receipt = await workspace.attempt("POST", "/api/exercises", { ...asked, account: workspace.state.viewer.account }, what);
      if (receipt && !receipt.settled.length) {
        workspace.notify(`Instruction taken: ${action} ${asked.quantity} ${asked.symbol} at expiry`, "good");
      }
    };
  }
}
