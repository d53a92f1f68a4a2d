// The account: positions, working orders, fills, and what became of its options.

import { keepRefusals, workspace } from "./workspace.js";
import { $, el, put, table, tabs } from "./dom.js";
import * as format from "./format.js";
import { openAmend } from "./amend.js";
import { cancel } from "./orders.js";
import { startTimeline } from "./timeline.js";

const SIGN_IN = "Sign in to trade.";
const number = (name) => [name, "number"];
const side = (each) => ({ text: format.sentence(each.side), class: each.side });
const pick = (symbol) => ({ text: symbol, class: "pick", press: () => workspace.selectSymbol(symbol) });

export function startBlotter() {
  const add = tabs($("#blotter"));
  startPositions();
  startOrders(add("Orders"));
  startFills(add("Fills"));
  startRefusals(add("Refusals"));
  startSettled(add("Exercises"));
  startTimeline(add("Timeline").page);
  announce();
}

const money = (value) => (value == null ? "withheld" : format.money(value));

function positionRow({ symbol, quantity, cost, entry_price: entry, mark, profit }) {
  const isOption = symbol.includes(" ");
  return {
    key: symbol,
    cells: [
      pick(symbol),
      quantity ? { text: format.signed(quantity), class: quantity > 0 ? "buy" : "sell" } : "Flat",
      { text: format.price(entry), title: cost && quantity ? `Break-even since the last settlement: ${format.price(cost / quantity)}` : "" },
      { text: isOption && mark != null ? format.value(mark) : format.price(mark), class: "dim" },
      // An option's value is no gain: its premium is in the cash.
      { text: money(profit), class: isOption ? "" : format.direction(profit) },
    ],
  };
}

function openingRows({ symbol, indicative_price: price, indicative_profit: profit }) {
  if (price == null) return [];
  return [{ key: `${symbol} opening`, class: "warn", cells: ["◆ Indicative", "", "", format.price(price), format.money(profit)] }];
}

function startPositions() {
  const columns = ["Symbol", number("Net"), number("Entry"), number("Mark"), number("Value")];
  const show = table($("#positions .scroll"), columns);
  workspace.watch(["account", "viewer"], ({ account }) => {
    put($("#profit"), account ? money(account.profit) : "—", format.direction(account?.profit));
    put($("#opening-profit"), account?.indicative_profit == null ? "" : `◆ ${format.money(account.indicative_profit)}`);
    const rows = (account?.holdings ?? []).flatMap((each) => [positionRow(each), ...openingRows(each)]);
    if (account?.cash) {
      const title = "Premiums paid and received, and variation from daily settlements";
      rows.push({ key: "", cells: [{ text: "Cash", class: "dim", title }, "", "", "", format.money(account.cash)] });
    }
    show(rows, account ? "No positions." : SIGN_IN);
  });
}

function typeCell({ order_type: type, stop_price: stop, price, time_in_force: duration }) {
  const lasts = duration === "day" ? "" : ` ${duration.toUpperCase()}`;
  if (stop == null) return `Limit${lasts}`;
  if (type === "stop_limit") return { text: `Stop-limit ${price}${lasts}`, class: "warn", title: `Once set off, a limit order at ${price}` };
  return { text: `Stop${lasts}`, class: "warn", title: `Once set off, it trades as far as ${price}, its protection` };
}

function startOrders({ tab, page }) {
  const columns = ["Symbol", "Side", number("Open"), number("Price"), "Type", number("Ahead"), ["", "clipped"], "", ""];
  const show = table(page, columns);
  workspace.watch(["account", "viewer"], ({ account }) => {
    const count = account?.orders.length;
    put(tab, count ? `Orders (${account.more_orders ? "latest " : ""}${count})` : "Orders");
    const rows = (account?.orders ?? []).toReversed().map((order) => ({
      key: order.order_id,
      cells: [
        pick(order.symbol),
        side(order),
        order.filled ? `${order.remaining} of ${order.quantity}` : order.remaining,
        { text: format.price(order.stop_price ?? order.price), class: "pick", press: () => openAmend(order), title: "Amend" },
        typeCell(order),
        { text: order.stop_price == null && !order.parked ? order.ahead : "", title: "Lots before it in the queue" },
        order.parked ? { text: "Outside the limits", class: "warn" } : { text: order.client_id, class: "dim" },
        { text: "Amend", label: `Amend order ${order.order_id}`, press: () => openAmend(order) },
        { text: "Cancel", label: `Cancel order ${order.order_id}`, press: () => cancel(order) },
      ],
    }));
    show(rows, account ? "No working orders. Click under Buy or Sell in the ladder, or use the ticket." : SIGN_IN);
  });
}

function startFills({ page }) {
  const show = table(page, ["Time", "Symbol", "Side", number("Size"), number("Price"), number("Trade"), ["", "prose"]]);
  workspace.watch(["account", "viewer"], ({ account, clock }) => {
    const rows = (account?.fills ?? []).toReversed().map((fill) => ({
      key: `${fill.trade_id} ${fill.side}`,
      class: fill.status === "busted" ? "struck" : "",
      cells: [
        format.moment(fill.time, clock.time),
        fill.symbol,
        side(fill),
        fill.quantity,
        format.price(fill.price),
        { text: fill.trade_id, class: "dim" },
        { text: format.sentence(fill.note), class: "warn" },
      ],
    }));
    show(rows, account ? "No fills yet." : SIGN_IN);
  });
}

function startRefusals({ tab, page }) {
  const show = table(page, ["Time", "Request", ["Why", "prose"]], "Nothing has been refused.");
  const clear = el("button", { class: "clear", onclick: () => keepRefusals([]) }, "Clear");
  page.append(clear);
  const draw = () => {
    const { refusals } = workspace;
    put(tab, refusals.length ? `Refusals (${refusals.length})` : "Refusals");
    clear.hidden = !refusals.length;
    const rows = refusals.map(({ time, what, text }, key) => ({
      key,
      cells: [{ text: format.clock(time), class: "dim" }, what, { text: format.sentence(text), class: "bad" }],
    }));
    show(rows.reverse());
  };
  document.addEventListener("refusals", draw);
  draw();
}

function settledText(each) {
  const futures = each.futures ? `: ${format.signed(each.futures)} ${each.underlying} at ${each.strike}` : "";
  return `${format.sentence(each.outcome)} ${Math.abs(each.quantity)} ${each.symbol}${futures}`;
}

function startSettled({ page }) {
  const show = table(page, ["Time", "Outcome", ["Why", "prose"]]);
  workspace.watch(["account", "viewer"], ({ account, clock }) => {
    const rows = (account?.options ?? []).map((each, key) => ({
      key,
      cells: [format.moment(each.time, clock.time), settledText(each), format.sentence(each.reason.text)],
    }));
    show(rows.reverse(), account ? "No option has been exercised, assigned or left to lapse." : SIGN_IN);
  });
}

/** A notice for each new fill, bust or assignment, but none for what was there on arrival. */
function announce() {
  let whose = "";
  let seen = new Set();
  workspace.watch(["account", "clock"], ({ account, clock }) => {
    const news = new Map();
    for (const fill of account?.fills ?? []) {
      const done = `${fill.side === "buy" ? "Bought" : "Sold"} ${fill.quantity} ${fill.symbol} at ${fill.price}`;
      const notice = fill.note ? [`Your ${fill.note}`, "error"] : [done, "good"];
      news.set(`${fill.trade_id} ${fill.side} ${fill.note}`, notice);
    }
    for (const each of account?.options ?? []) news.set(each.time + settledText(each), [settledText(each), "good"]);
    const now = `${clock.run} ${account?.name}`;
    if (now === whose) for (const [key, notice] of news) if (!seen.has(key)) workspace.notify(...notice);
    [whose, seen] = [now, new Set(news.keys())];
  });
}
