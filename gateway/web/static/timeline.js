// What has happened so far, newest first. The exchange writes each entry with its figures and rule.

import { workspace } from "./workspace.js";
import { table } from "./dom.js";
import * as format from "./format.js";

const KINDS = {
  limits_changed: ["Limits", ""],
  lock_changed: ["At limit", "warn"],
  observation_started: ["Observation", "warn"],
  trading_halted: ["Halt", "bad"],
  trading_resumed: ["Resumed", "good"],
  stock_market_changed: ["Stocks", ""],
  settlement_price_set: ["Settlement", ""],
  btic_priced: ["BTIC", ""],
  fixing_price_set: ["Fixing", "good"],
  fixing_deferred: ["Fixing", "warn"],
  trade_busted: ["Bust", "bad"],
  trade_adjusted: ["Adjusted", "warn"],
};

export function startTimeline(page) {
  page.classList.add("timeline");
  const show = table(page, ["Time", "Event", "Market", ["What and why", "prose"]], "Nothing has happened yet.");
  workspace.watch(["timeline"], ({ timeline, clock }) => {
    const rows = timeline.map((entry, key) => {
      const [name, tone] = entry.code === "unlocked" ? ["Off limit", ""] : (KINDS[entry.kind] ?? ["Notice", ""]);
      return {
        key,
        cells: [
          { text: format.moment(entry.time, clock.time), class: "dim" },
          { text: name, class: tone },
          entry.subject === "stocks" ? "" : entry.subject,
          format.sentence(entry.text),
        ],
      };
    });
    show(rows.reverse());
  });
}
