// Building and updating the page. Text only ever goes in as text.

export const $ = (selector, within = document) => within.querySelector(selector);
export const $$ = (selector, within = document) => [...within.querySelectorAll(selector)];

/** el("button", {class: "primary", onclick}, "Text", child). False and null are left out. */
export function el(tag, attributes, ...children) {
  const node = document.createElement(tag);
  for (const [name, value] of Object.entries(attributes ?? {})) {
    if (typeof value === "function") node.addEventListener(name.replace(/^on/, ""), value);
    else if (value !== false && value != null) node.setAttribute(name, value === true ? "" : value);
  }
  node.append(...children.flat(Infinity).filter((child) => child !== false && child != null));
  return node;
}

/** Touches the node only where it differs, so that selections and screen readers are left alone. */
export function put(node, text, className) {
  const shown = String(text ?? "");
  if (node.textContent !== shown) node.textContent = shown;
  if (className !== undefined && node.className !== className) node.className = className;
}

export const classes = (...names) => names.filter(Boolean).join(" ");

/** Gives a select these [value, label] choices, keeping what is chosen. */
export function putChoices(select, choices) {
  const signature = JSON.stringify(choices);
  if (select.dataset.choices === signature) return;
  const chosen = select.value;
  select.dataset.choices = signature;
  select.replaceChildren(...choices.map(([value, label]) => el("option", { value }, label)));
  if (choices.some(([value]) => String(value) === chosen)) select.value = chosen;
}

/**
 * A table that is updated in place, so that a click or the focus outlives the next frame.
 * A column is "Heading" or ["Heading", class]. Returns show(rows), a row being
 * {key, cells, class, onclick} and a cell text or {text, class, title, label, press, onclick}.
 */
export function table(parent, columns, emptyText = "") {
  const specs = columns.map((column) => (Array.isArray(column) ? column : [column, ""]));
  const head = el("tr", {}, specs.map(([name, kind]) => el("th", { class: kind, scope: "col" }, name)));
  const body = el("tbody");
  const empty = el("p", { class: "empty" }, emptyText);
  parent.append(el("table", { class: "data" }, el("thead", {}, head), body), empty);
  let nodes = new Map();
  return (rows, whenEmpty = emptyText) => {
    const next = new Map(
      rows.map(({ key }) => [key, nodes.get(key) ?? el("tr", {}, specs.map(() => el("td")))]),
    );
    for (const [key, node] of nodes) if (!next.has(key)) node.remove();
    nodes = next;
    rows.forEach((row, place) => {
      const node = nodes.get(row.key);
      if (body.children[place] !== node) body.insertBefore(node, body.children[place] ?? null);
      node.className = row.class ?? "";
      node.onclick = row.onclick ?? null;
      row.cells.forEach((cell, column) => putCell(node.children[column], cell, specs[column][1]));
    });
    empty.hidden = rows.length > 0 || !whenEmpty;
    head.hidden = !rows.length;
    put(empty, whenEmpty);
  };
}

function putCell(node, given, columnClass) {
  const cell = given !== null && typeof given === "object" ? given : { text: given };
  node.className = classes(columnClass, cell.class);
  node.title = cell.title ?? "";
  node.onclick = cell.onclick ?? null;
  if (!cell.press) {
    node.firstElementChild?.remove();
    return put(node, cell.text);
  }
  if (!node.firstElementChild) node.replaceChildren(el("button", { type: "button" }));
  const button = node.firstElementChild;
  button.onclick = (event) => {
    event.stopPropagation();
    cell.press();
  };
  button.ariaLabel = cell.label ?? null;
  put(button, cell.text);
}

/** Turns a panel into tabs. Returns add(title), which gives {tab, page}. */
export function tabs(panel) {
  const list = el("header", { role: "tablist" });
  const pages = new Map();
  const choose = (chosen) => {
    for (const [tab, page] of pages) {
      tab.ariaSelected = String(tab === chosen);
      tab.tabIndex = tab === chosen ? 0 : -1;
      page.hidden = tab !== chosen;
    }
  };
  list.onkeydown = (event) => {
    const step = { ArrowLeft: -1, ArrowRight: 1 }[event.key];
    if (!step) return;
    const all = [...pages.keys()];
    const next = all.at((all.indexOf(event.target) + step) % all.length);
    next.focus();
    choose(next);
  };
  panel.append(list);
  return (title) => {
    const tab = el("button", { role: "tab", onclick: () => choose(tab) }, title);
    const page = el("div", { role: "tabpanel", "aria-label": title, tabindex: 0 });
    pages.set(tab, page);
    list.append(tab);
    panel.append(page);
    choose($('[aria-selected="true"]', list) ?? tab);
    return { tab, page };
  };
}
