// Pieces that the dock, the instructor's tab and the debrief share.

export const timeOfDay = (iso) => iso.slice(11, 19);

export const dollars = (amount) =>
  amount.toLocaleString("en-US", { style: "currency", currency: "USD", maximumFractionDigits: 0 });

export const verdict = (passed) => (passed === null ? "" : passed ? "✓ Passed" : "✗ Not passed");

// An element that is drawn again only when its data changes, so typing and focus survive.
export function region(element, draw) {
  let shown;
  return {
    element,
    show(data) {
      const key = JSON.stringify(data ?? null);
      if (key === shown) return;
      shown = key;
      const focused = element.contains(document.activeElement) && document.activeElement.id;
      element.replaceChildren(...(data ? [draw(data)].flat(2).filter(Boolean) : []));
      element.hidden = !element.childNodes.length;
      if (focused) document.getElementById(focused)?.focus();
    },
  };
}

// A handler that shows its failure, and ignores a second click while the first is on its way.
export function acting(workspace, action) {
  let busy = false;
  return async (event) => {
    event?.preventDefault();
    if (busy) return;
    busy = true;
    try {
      await action(event);
    } catch (error) {
      workspace.notify(error.message, "error");
    } finally {
      busy = false;
    }
  };
}

export function button(workspace, id, label, action, primary = false) {
  const attributes = { type: "button", id, class: primary ? "primary" : "" };
  return workspace.el("button", { ...attributes, onclick: acting(workspace, action) }, label);
}

// A plain link could not carry the token.
export async function download(workspace, path) {
  const response = await fetch(path, { headers: { Authorization: `Bearer ${workspace.token}` } });
  if (!response.ok) throw new Error((await response.json()).text);
  const name = decodeURIComponent(response.headers.get("Content-Disposition").split("''")[1]);
  const url = URL.createObjectURL(await response.blob());
  workspace.el("a", { href: url, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(url), 60_000);
}

export function copyable(workspace, id, label, text) {
  const attributes = { id, readonly: "", value: text, "aria-label": label };
  const field = workspace.el("input", { ...attributes, onfocus: () => field.select() });
  const copy = async () => {
    field.select();
    // The clipboard API is missing on a plain http address other than this machine's.
    if (navigator.clipboard) await navigator.clipboard.writeText(text);
    else document.execCommand("copy");
    workspace.notify(`${label}: copied`, "good");
  };
  return workspace.el("div", { class: "drill-row" }, field, button(workspace, `${id}-copy`, "Copy", copy));
}

// An operator who practises in this tab gets their own token back on leaving.
const OPERATOR = "limitdown.drill.operator";

export const practice = {
  canLeave: () => sessionStorage.getItem(OPERATOR) !== null,
  enter(workspace, token) {
    sessionStorage.setItem(OPERATOR, workspace.token);
    workspace.signIn(token);
  },
  leave(workspace) {
    const token = sessionStorage.getItem(OPERATOR);
    sessionStorage.removeItem(OPERATOR);
    workspace.signIn(token);
  },
};
