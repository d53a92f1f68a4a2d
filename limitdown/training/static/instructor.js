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
    workspace.api("GET", "/api/drills").then(list.show, (error) => workspace.notify(error.message, "error"));
  });

  function update(drill, viewer) {
    if (viewer?.role !== "operator") return;
    if (!added) {
      added = true;
      const parts = [actions, link, board, list].map((part) => part.element);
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
  const stop = () =>
    confirm("End the drill? Its scores go, and the trainees are signed out.") && workspace.api("DELETE", "/api/drill");
  return workspace.el(
    "div",
    { class: "drill-row" },
    workspace.el("h3", {}, `Scoreboard: ${title}`),
    button(workspace, "drill-export", "Export CSV", () => download(workspace, "/api/drill/scoreboard.csv")),
    button(workspace, "drill-stop", "End the drill", stop),
  );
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
  const start = (name, asClass) => async () => {
    const { drill } = workspace.state;
    const scored = drill?.class && drill.scoreboard.length > 0 && (!asClass || drill.phase !== "briefing");
    const loss = asClass ? "The class stays, and its scores go." : "The class is signed out, and its scores go.";
    if (scored && !confirm(`Start another drill? ${loss}`)) return;
    await workspace.api("POST", "/api/drill", { name, class: asClass });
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
    el("table", {}, el("thead", {}, head), el("tbody", {}, drills.map(row))),
  ];
}
