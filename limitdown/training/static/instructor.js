// The operator's Drills tab: start one, and follow a class.

import { table } from "/static/dom.js";
import { acting, button, copyable, dollars, download, practice, region, verdict } from "./widgets.js";

export function createInstructor(workspace, debrief) {
  const { el } = workspace;
  const actions = region(el("div", { id: "drill-class" }), (data) => drawActions(workspace, data));
  const link = region(el("div", { id: "drill-own-link" }), ({ name, link }) => [
    el("p", {}, `The link that signs ${name} in again:`),
    copyable(workspace, "drill-seat", "The trainee's link", link),
  ]);
  const board = createBoard(workspace, debrief, link);
  const list = region(el("div", { id: "drill-list" }), (drills) => drawList(workspace, drills));
  let added = false;
  // The exchange reads the drills only if someone looks.
  const opened = new IntersectionObserver((entries) => {
    if (!entries.some((entry) => entry.isIntersecting)) return;
    opened.disconnect();
    acting(workspace, readDrills)();
  });
  const readDrills = async () => list.show(await workspace.api("GET", "/api/drills"));
  const upload = { element: createUpload(workspace, readDrills) };
  const records = createRecords(workspace);

  function update(drill, viewer) {
    if (viewer?.role !== "operator") return;
    if (!added) {
      added = true;
      const parts = [actions, link, board, records, list, upload].map((part) => part.element);
      const tab = el("div", { id: "drill-tab" }, ...parts);
      workspace.operatorPanel("Drills").append(tab);
      opened.observe(tab);
    }
    actions.show(drill && { title: drill.title });
    board.show(drill);
    if (!drill) link.show(null);
  }

  return { update };
}

function drawActions(workspace, { title }) {
  const stop = () => workspace.api("DELETE", "/api/drill");
  return workspace.el(
    "div",
    { class: "drill-row" },
    workspace.el("h3", {}, `Scoreboard: ${title}`),
    button(workspace, "drill-export", "Export CSV", () => download(workspace, "/api/drill/scoreboard.csv")),
    button(workspace, "drill-stop", "End the drill", stop),
  );
}

function createUpload(workspace, uploaded) {
  const { el } = workspace;
  const problem = el("p", { class: "bad", role: "alert" });
  const send = async ({ target }) => {
    const [file] = target.files;
    if (!file) return;
    try {
      const name = encodeURIComponent(file.name.replace(/\.[^.]*$/, ""));
      const { title } = await workspace.api("PUT", `/api/drills/${name}`, file);
      problem.textContent = "";
      workspace.notify(`${title} is in the list.`, "good");
      await uploaded();
    } catch (error) {
      problem.textContent = error.message;
    }
    target.value = "";
  };
  const input = el("input", { type: "file", id: "drill-upload", accept: ".toml", onchange: send });
  return el("div", {}, el("label", {}, "Upload a drill file ", input), problem);
}

function createRecords(workspace) {
  const { el } = workspace;
  const row = ({ name, passed, steps, attempts, page }) =>
    el(
      "tr",
      {},
      el("td", {}, name),
      el("td", {}, `${passed} of ${steps} passed`),
      el("td", {}, `${attempts} attempts`),
      el("td", {}, el("a", { href: page, target: "_blank", rel: "noopener" }, "Their page")),
    );
  const rows = el("tbody", { id: "drill-trainees" });
  const show = async () => rows.replaceChildren(...(await workspace.api("GET", "/api/records")).toReversed().map(row));
  const head = el(
    "div",
    { class: "drill-row" },
    el("h3", {}, "Records"),
    button(workspace, "drill-records", "Show trainees", show),
    button(workspace, "drill-records-export", "Export every attempt", () => download(workspace, "/api/records.csv")),
  );
  return { element: el("div", {}, head, el("table", {}, rows)) };
}

function createBoard(workspace, debrief, link) {
  const element = workspace.el("div", { id: "drill-scoreboard" });
  const figures = ["Score", "Objectives", "Answers", "Mistakes", "Profit"];
  const columns = ["Name", ...figures.map((name) => [name, "figure"]), "", "", ""];
  const showRows = table(element, columns, "Nobody has joined yet.");

  function row(each, finished) {
    const { account, name } = each;
    const control = (text, action) => ({ text, label: `${text}: ${name}`, press: acting(workspace, action) });
    const showLink = async () => {
      const seats = await workspace.api("GET", "/api/drill/trainees");
      link.show(seats.find((seat) => seat.account === account));
    };
    const remove = () => confirm(`Remove ${name}?`) && workspace.api("DELETE", `/api/drill/trainees/${account}`);
    const [mark, tone] = { true: ["✓", "good"], false: ["✗", "bad"] }[each.passed] ?? ["", ""];
    const cells = [
      { text: name, title: `${name}, account ${account}` },
      { text: `${mark} ${each.score}`, title: verdict(each.passed), class: tone },
      `${each.objectives_met} of ${each.objectives}`,
      `${each.answers_right} of ${each.questions}`,
      each.mistakes,
      dollars(each.profit),
      finished ? control("Debrief", () => debrief.open(account)) : "",
      control("Link", showLink),
      control("Remove", remove),
    ];
    return { key: account, cells };
  }

  function show(drill) {
    element.hidden = !drill;
    showRows((drill?.scoreboard ?? []).map((each) => row(each, drill.phase === "finished")));
  }

  return { element, show };
}

function drawList(workspace, drills) {
  const { el } = workspace;
  const exam = el("input", { type: "checkbox", id: "drill-exam" });
  const start = (name, asClass) => async () => {
    await workspace.api("POST", "/api/drill", { name, class: asClass, exam: exam.checked });
    if (!asClass) practice.enter(workspace, (await workspace.api("GET", "/api/drill/trainees"))[0].token);
  };
  const row = ({ name, title, summary, rulebooks, minutes }) =>
    el(
      "tr",
      {},
      el("td", {}, el("strong", {}, title), el("small", {}, summary)),
      el("td", {}, rulebooks.join(", ")),
      el("td", {}, `${Math.round(minutes)}`),
      el(
        "td",
        {},
        button(workspace, `drill-practise-${name}`, "Practise", start(name, false)),
        button(workspace, `drill-teach-${name}`, "Teach a class", start(name, true)),
      ),
    );
  const head = el("tr", {}, ["Drill", "Rules", "Minutes", ""].map((name) => el("th", {}, name)));
  return [
    el("h3", {}, "Drills", el("span", {}, "Starting one replaces the market, for everyone connected.")),
    el("p", {}, el("label", {}, exam, " As an exam: new figures, no rewind, and the market hidden at each question")),
    el("table", {}, el("thead", {}, head), el("tbody", {}, drills.map(row))),
  ];
}
