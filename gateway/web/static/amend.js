// The dialog that changes a working order's size and prices.

import { workspace } from "./workspace.js";
import { $, put } from "./dom.js";
import { amend, describe, terms } from "./orders.js";

const dialog = $("#amend");
const form = $("form", dialog);

export function openAmend(order) {
  if (!order) return workspace.notify("There is no working order here to amend.");
  put($("h2", dialog), `Amend: ${describe({ ...order, quantity: order.remaining })} ${terms(order)}`);
  const waits = order.stop_price != null;
  const fields = { quantity: order.remaining, price: order.price, stop_price: order.stop_price };
  const used = { quantity: true, price: !waits || order.order_type === "stop_limit", stop_price: waits };
  const { instrument } = workspace.state.book;
  for (const name in fields) {
    form[name].value = fields[name] ?? "";
    form[name].disabled = form[name].parentElement.hidden = !used[name];
    if (name !== "quantity") form[name].step = instrument.symbol === order.symbol ? instrument.tick : "any";
  }
  const changes = () => {
    const changed = Object.keys(fields).filter((name) => used[name] && form[name].value !== "" && Number(form[name].value) !== fields[name]);
    return Object.fromEntries(changed.map((name) => [name, Number(form[name].value)]));
  };
  form.oninput = () => {
    const { quantity = order.remaining, ...prices } = changes();
    const loses = quantity > order.remaining || Object.keys(prices).length > 0;
    const place = loses ? "It goes to the back of the queue." : `It keeps its place, with ${order.ahead} ahead.`;
    put($("#amend-place"), waits ? "" : place, loses ? "warn" : "dim");
  };
  form.onsubmit = ({ submitter }) => {
    const asked = changes();
    // The exchange counts fills in the quantity, so one that came meanwhile is not traded twice.
    if (asked.quantity > 0) asked.quantity += order.filled;
    if (submitter.value === "amend" && Object.keys(asked).length) setTimeout(amend, 0, order, asked);
  };
  form.oninput();
  dialog.showModal();
  (waits ? form.stop_price : form.price).select();
}
