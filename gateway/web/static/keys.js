// Keys that work anywhere but in a field. The ladder has more of its own.

import { $ } from "./dom.js";
import { showView } from "./header.js";
import { amendHere, centre } from "./ladder.js";
import { cancelAll, flatten } from "./orders.js";
import { quantity, setQuantity } from "./ticket.js";

function goTo(selector) {
  if (document.body.dataset.view === "operator") showView("trade");
  $(selector)?.focus({ focusVisible: true });
}

const press = (selector) => document.body.dataset.role === "operator" && $(selector).click();

const KEYS = {
  1: () => showView("trade"),
  2: () => showView("options"),
  3: () => showView("operator"),
  l: () => {
    goTo("#rungs");
    $("#rungs").classList.add("keyed");
  },
  t: () => goTo("#ticket [name=quantity]"),
  m: () => goTo("#board .chosen button, #board:not(:has(.chosen)) td button"),
  c: centre,
  a: amendHere,
  f: (event) => event.shiftKey && flatten(),
  x: (event) => event.shiftKey && cancelAll(),
  "+": () => setQuantity(quantity() + 1),
  "=": () => setQuantity(quantity() + 1),
  "-": () => setQuantity(quantity() - 1),
  p: () => press("#pause"),
  n: () => press("#skip"),
  "?": () => $("#help").showModal(),
};

export function startKeys() {
  document.addEventListener("keydown", (event) => {
    if (event.ctrlKey || event.metaKey || event.altKey || $("dialog[open]")) return;
    if (document.body.classList.contains("withheld")) return;
    if (event.key === "Escape") return document.activeElement?.blur();
    const action = KEYS[event.key?.toLowerCase()];
    const typing = event.target.matches("input:not([type=checkbox]), select, textarea") && !event.target.closest("dialog");
    if (!action || typing || (event.repeat && !"+=-".includes(event.key))) return;
    event.preventDefault();
    action(event);
  });
}
