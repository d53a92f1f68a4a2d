// The market board, and the chosen instrument's trades.

import { workspace } from "./workspace.js";
import { $, table } from "./dom.js";
import * as format from "./format.js";

const MONTHS_SHOWN = 2;
const STATES = {
  open: ["Open", "good"],
  pre_open: ["Pre-open", "warn"],
  no_cancel: ["No cancel", "warn"],
  halted: ["Halted", "bad"],
  closed: ["Closed", "dim"],
  expired: ["Expired", "dim"],
  limit_offered: ["▼ Limit", "warn"],
  limit_bid: ["▲ Limit", "warn"],
};

export function startBoard() {
  const columns = ["Symbol", ["Last", "number"], ["Change", "number"], ["Volume", "number"], "State"];
  const show = table($("#board .scroll"), columns);
  const draw = ({ board, book }) =>
    show(listed(board, book.status.symbol).map((each) => boardRow(each, book.status.symbol)));
  $("#board-all").onchange = () => draw(workspace.state);
  workspace.watch(["board", "book"], draw);
  startTape();
}

/** Each product's nearest months, unless everything is asked for. */
function listed(board, chosen) {
  const products = [...new Set(board.map((each) => each.product))];
  return products.flatMap((product) => {
    const all = board.filter((each) => each.product === product);
    const near = all.filter((each) => each.kind === "future" && each.state !== "expired").slice(0, MONTHS_SHOWN);
    return $("#board-all").checked ? all : all.filter((each) => near.includes(each) || each.symbol === chosen);
  });
}

function boardRow(row, chosen) {
  const choose = () => workspace.selectSymbol(row.symbol);
  const [state, tone] = STATES[row.lock ?? row.state];
  const price = row.indicative_price ?? row.last_price;
  const change = price == null ? null : price - row.settlement_price;
  return {
    key: row.symbol,
    class: row.symbol === chosen ? "chosen" : "",
    onclick: choose,
    cells: [
      { text: row.symbol, class: "pick", press: choose, title: row.primary ? "The primary month" : "" },
      row.indicative_price == null
        ? format.price(price, row.tick) || "—"
        : { text: `◆${format.price(price, row.tick)}`, class: "warn", title: "Indicative opening price" },
      change == null ? "" : { text: format.signed(change, row.tick), class: format.direction(change) },
      { text: row.volume ? format.count(row.volume) : "", class: "dim" },
      { text: state, class: tone },
    ],
  };
}

function startTape() {
  const show = table($("#tape .scroll"), ["Time", ["Price", "number"], ["Size", "number"]], "No trades yet.");
  const marks = { buy: ["▲", "A buyer took the offer"], sell: ["▼", "A seller hit the bid"] };
  workspace.watch(["tape"], ({ tape, book }) =>
    show(
      tape.toReversed().map((trade) => {
        const [mark, title] = marks[trade.aggressor] ?? ["◆", "An opening or a block"];
        const text = `${mark} ${format.price(trade.price, book.instrument.tick)}`;
        return {
          key: trade.id,
          cells: [
            { text: format.clock(trade.time), class: "dim", title: `Trade ${trade.id}` },
            { text, class: trade.aggressor ?? "warn", title },
            trade.quantity,
          ],
        };
      }),
    ),
  );
}
