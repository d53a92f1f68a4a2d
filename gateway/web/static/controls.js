// The operator's controls: the scenario, the clock, and interventions in the market.

import { workspace } from "./workspace.js";
import { $, el, put, putChoices, table } from "./dom.js";
import * as format from "./format.js";
import { setClock } from "./header.js";

const STEPS = { "+1 s": 1, "+10 s": 10, "+1 min": 60, "+5 min": 300, "+1 h": 3600 };
const SHOCKS = [-5, -2, -1, 1, 2];

const button = (text, onclick, more) => el("button", { type: "button", onclick, ...more }, text);
const row = (name, ...children) => [el("span", {}, name), el("div", { class: "row" }, children)];
const panel = (title, ...body) => el("section", { class: "panel" }, el("header", {}, el("h2", {}, title)), body);

/** A field whose Enter key does what its button does. */
function field(label, action, attributes) {
  const onkeydown = (event) => event.key === "Enter" && action();
  return el("input", { "aria-label": label, spellcheck: "false", onkeydown, ...attributes });
}

/** Sends an operator command, and shows the first reason that came of it, or else `done`. */
export async function operate(command, done) {
  const result = await workspace.attempt("POST", "/api/commands", command);
  if (!result) return;
  const reason = result.events.find((event) => event.reason)?.reason.text;
  workspace.notify(format.sentence(reason ?? done), "good");
}

export function startControls() {
  $("#controls").append(scenarioPanel(), marketPanel(), comingPanel());
}

function scenarioPanel() {
  const names = el("select", { "aria-label": "Scenario", id: "scenario-name" });
  const text = el("p", { class: "wide dim", id: "scenario-text" });
  const loaded = (script) => script && workspace.notify(`Loaded ${script.title || script.name}`, "good");
  const load = async () => loaded(await workspace.attempt("POST", "/api/scenario", { name: names.value }));
  const file = el("input", { type: "file", accept: ".toml", hidden: true, id: "scenario-file" });
  file.onchange = async () => {
    if (file.files.length) loaded(await workspace.attempt("PUT", "/api/scenario", file.files[0]));
    file.value = "";
  };
  workspace.watch(["viewer"], async ({ viewer }) => {
    if (viewer.role !== "operator" || names.length) return;
    const shipped = (await workspace.attempt("GET", "/api/scenarios")) ?? [];
    putChoices(names, shipped.map(({ name, title }) => [name, `${name} · ${title}`]));
    if (shipped.some(({ name }) => name === workspace.state.scenario?.name)) names.value = workspace.state.scenario.name;
  });
  const heading = el("strong", { class: "wide", id: "scenario-title" });
  workspace.watch(["scenario"], ({ scenario }) => {
    put(heading, scenario && (scenario.title || scenario.name));
    put(text, scenario?.description);
    text.title = scenario?.description ?? "";
  });

  const time = field("Time to step to", () => stepTo(time.value.trim()), { placeholder: "08:25:00, or 2020-03-10 08:30" });
  const steps = Object.entries(STEPS).map(([name, seconds]) => button(name, () => setClock({ advance_by: seconds })));
  const warning = "Starts afresh, with empty books and flat accounts";
  return panel(
    "Scenario and clock",
    el("div", { class: "controls" },
      heading,
      text,
      row("Scenario", names, button("Load", load, { title: warning }), button("File…", () => file.click(), { title: warning }), file),
      row("Step", steps),
      row("Step to", time, button("Go", () => stepTo(time.value.trim()))),
    ),
  );
}

/** A bare time of day is today's. */
function stepTo(text) {
  const bare = /^\d\d?:/.test(text);
  const today = workspace.state.clock.time.slice(0, 10);
  setClock({ advance_to: bare ? `${today}T${text.replace(/^\d:/, "0$&")}` : text });
}

function shock(percent) {
  if (!percent) return workspace.notify("Give a percentage, such as -3.5.", "error");
  const moved = Object.entries(workspace.state.market.index).map(([name, value]) => [name, (value * (1 + percent / 100)).toFixed(2)]);
  operate({ type: "index", values: Object.fromEntries(moved) }, `Every index moved by ${format.signed(percent)}%`);
}

function marketPanel() {
  const percent = field("Shock in percent", () => shock(Number(percent.value)), { type: "number", step: 0.1, placeholder: "%" });
  const levels = [1, 2, 3].map((level) => button(`Level ${level}`, () => operate({ type: "regulatory_halt", level }, "Declared")));
  const halt = () => operate({ type: "halt", minutes: minutes.value || undefined }, "Halted");
  const minutes = field("Minutes of the halt", halt, { type: "number", min: 0, placeholder: "minutes, or until resumed" });
  const send = () => {
    try {
      operate(JSON.parse(command.value), "Done");
    } catch (error) {
      workspace.notify(`That is not JSON: ${error.message}`, "error");
    }
  };
  const command = field("Any operator command", send, { placeholder: '{"type": "volatility", "value": 0.4}' });
  return panel(
    "Intervene",
    el("div", { class: "controls" },
      row("Shock", SHOCKS.map((each) => button(`${format.signed(each)}%`, () => shock(each))), percent),
      row("Stock halt", levels),
      row("Own halt", minutes, button("Halt", halt), button("Resume", () => operate({ type: "resume" }, "Resumed"))),
      row("Command", command, button("Send", send)),
    ),
  );
}

function comingPanel() {
  const list = el("div", { class: "scroll" });
  const show = table(list, ["Time", ["Event", "prose"], ""], "Nothing is due.");
  workspace.watch(["market", "scenario"], ({ market, scenario, clock }) => {
    const scripted = (scenario?.events ?? []).map(({ time, command }) => ({ time, text: `Script: ${commandText(command)}`, tone: "warn" }));
    const coming = [...market.upcoming, ...scripted].sort((a, b) => format.secondsBetween(b.time, a.time));
    show(
      coming.slice(0, 20).map(({ time, text, tone }, key) => ({
        key,
        cells: [
          { text: format.moment(time, clock.time), class: "dim" },
          { text: format.sentence(text), class: tone },
          { text: "Go", label: `Step to ${format.clock(time)}`, press: () => setClock({ advance_to: time }) },
        ],
      })),
    );
  });
  return Object.assign(panel("Coming up", list), { id: "coming" });
}

function commandText({ type, ...terms }) {
  const given = Object.entries(terms).filter(([, value]) => value !== null && value !== "" && value !== false);
  const text = (value) => (typeof value === "object" ? Object.entries(value).flat().join(" ") : value);
  return [format.words(type), ...given.map(([name, value]) => `${format.words(name)} ${text(value)}`)].join(", ");
}
