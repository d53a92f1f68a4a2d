// The chosen instrument's state, why it holds, what may be done, and what comes next.

import { workspace } from "./workspace.js";
import { $, $$, put } from "./dom.js";
import * as format from "./format.js";

export function startBanner() {
  workspace.watch(["withheld"], ({ withheld }) => {
    $("#withheld").hidden = !withheld.market;
    document.body.classList.toggle("withheld", withheld.market);
    if (!withheld.market) return;
    put($("title"), "limitdown");
    $("#notices").replaceChildren();
    for (const dialog of $$("dialog.asking[open]")) dialog.close();
  });
  workspace.watch(["book", "clock"], ({ book: { status, guidance }, clock }) => {
    $("#banner").dataset.tone = guidance.tone;
    put($("#state-symbol"), status.symbol);
    put($("#state-title"), guidance.title);
    put($("#state-why"), guidance.why);
    put($("#state-rule"), format.rule(guidance.rule));
    $("#explanation").title = `${guidance.why}\n${guidance.may}`;
    put($("#state-may"), guidance.may);
    const { next } = guidance;
    put($("#next-text"), next && `${format.moment(next.time, clock.time)} · ${format.sentence(next.text)}`);
    put($("#countdown"), next && format.countdown(clock.time, next.time));
    const title = [status.symbol, format.price(status.last_price), guidance.title, "· limitdown"];
    put($("title"), title.filter(Boolean).join(" "));
  });
}
