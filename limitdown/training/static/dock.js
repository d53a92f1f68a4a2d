// The drill beside the market: briefing, objectives, messages, questions and checkpoints.

import { drawQuestion } from "./question.js";
import { button, copyable, practice, region, timeOfDay, verdict } from "./widgets.js";

const STATUS = {
  open: ["○", "not yet"],
  on_track: ["◐", "on track"],
  met: ["✓", "met"],
  missed: ["✗", "missed"],
  excused: ["–", "excused"],
};

export function createDock(workspace, debrief) {
  const { el } = workspace;
  const part = (id, draw, attributes = {}) =>
    region(el("section", { id: `drill-${id}`, ...attributes }), (data) => draw(workspace, data, debrief));
  const parts = {
    head: part("head", drawHead),
    progress: part("progress", drawProgress),
    invitation: part("invitation", drawJoin),
    briefing: part("briefing", drawBriefing),
    mandate: part("mandate", drawMandate, { "aria-live": "polite" }),
    question: part("question", drawQuestion, { tabindex: -1, "aria-live": "polite" }),
    controls: part("controls", drawControls),
    messages: part("messages", drawMessages, { "aria-live": "polite" }),
    objectives: part("objectives", drawObjectives),
    mistakes: part("mistakes", drawMistakes),
    scores: part("scores", drawScores),
    join: part("join", drawJoin),
    checkpoints: part("checkpoints", drawCheckpoints),
    more: part("more", drawMore),
  };
  const root = el("div", { id: "drill" }, ...Object.values(parts).map((each) => each.element));
  let before = null;

  function update(drill, viewer) {
    if (!drill) {
      root.remove();
      if (viewer?.role === "guest" && before?.score && practice.canLeave()) practice.leave(workspace);
    } else {
      if (!root.isConnected) workspace.dock.append(root);
      const data = sections(drill);
      for (const [name, each] of Object.entries(parts)) each.show(data[name]);
      root.dataset.phase = drill.phase;
      announce(drill);
    }
    before = drill;
  }

  function announce(drill) {
    if (drill.symbol !== before?.symbol) workspace.selectSymbol(drill.symbol);
    if (before && drill.messages.length > before.messages.length) {
      workspace.notify(drill.messages.at(-1).text, "info");
    }
    const [now, then] = [drill.question, before?.question];
    if (now && (now.number !== then?.number || now.closed !== then.closed)) {
      // Keys meant for the ticket or the ladder must not land in the answer.
      const trading = document.activeElement?.matches("main input, main select, #rungs");
      const { element } = parts.question;
      if (trading && !now.closed) workspace.notify("The clock has stopped for a question.", "info");
      else (element.querySelector("input, #drill-continue") ?? element).focus();
      element.scrollIntoView({ block: "nearest" });
    }
  }

  return { update };
}

function sections(drill) {
  const { phase, question, score, title, round, rulebooks, paused } = drill;
  const trainee = Boolean(score);
  const leads = !trainee || !drill.class;
  const briefing = phase === "briefing";
  // While a question is open, others' answers must not redraw the form.
  const asked = question && (question.closed ? question : { ...question, answered: 0, trainees: 0 });
  return {
    head: { title, round, rulebooks, exam: drill.exam, trainee, failure: drill.records_failure },
    progress: { phase, paused, left: drill.seconds_left, whole: drill.seconds, score: score?.score },
    briefing: briefing && { text: drill.briefing, mark: drill.pass_mark, penalty: drill.penalty, exam: drill.exam },
    mandate: drill.mandate.length > 0 && { terms: drill.mandate, breaches: drill.breaches ?? [], briefing },
    question: question && { question: asked, trainee, leads },
    controls: { phase, paused, leads, next: rulebooks[round], passed: score?.passed, words: score?.verdict, trainee, exam: drill.exam },
    messages: drill.messages.length > 0 && drill.messages,
    objectives: drill.objectives.length > 0 && drill.objectives,
    mistakes: score?.mistakes > 0 && { latest: drill.mistakes, cost: score.mistakes * drill.penalty },
    scores: drill.scoreboard && {
      rows: drill.scoreboard.map(({ name, score, position, answered }) => ({ name, score, position, answered })),
      asking: Boolean(question),
    },
    invitation: briefing && drill.join_link && { link: drill.join_link, joined: drill.scoreboard.length },
    join: !briefing && drill.join_link && { link: drill.join_link, joined: drill.scoreboard.length },
    checkpoints: leads && !briefing && !drill.exam && drill.checkpoints,
    more: { text: !briefing && drill.briefing, fix: drill.fix, leave: trainee && !drill.class && practice.canLeave() },
  };
}

function drawHead({ el, token }, { title, round, rulebooks, exam, trainee, failure }) {
  const rules = `${rulebooks[round - 1]} rules`;
  const label = rulebooks.length > 1 ? `Round ${round} of ${rulebooks.length}: ${rules}` : `${exam ? "Exam" : "Drill"}: ${rules}`;
  const own = trainee && el("a", { id: "drill-course", href: `/training/course.html#token=${token}` }, "Your course");
  return [
    el("div", { class: "drill-row" }, el("p", { class: "drill-label" }, label), own || ""),
    el("h2", {}, title),
    failure && el("p", { class: "bad", role: "alert" }, failure),
  ];
}

function drawProgress({ el }, { phase, paused, left, whole, score }) {
  const clock = `${Math.floor(left / 60)}:${String(left % 60).padStart(2, "0")}`;
  const stopped = phase === "briefing" ? "Not started" : "Clock stopped";
  const text = left === 0 ? "Time is up" : paused ? `${stopped}, ${clock} to go` : `${clock} to go`;
  const points = score === undefined ? "" : `Score ${score}`;
  return [
    el("div", { class: "drill-row dim" }, el("span", {}, text), el("span", { id: "drill-score" }, points)),
    el("progress", { max: whole || 1, value: whole - left, "aria-label": "Time gone" }),
  ];
}

function drawBriefing({ el }, { text, mark, penalty, exam }) {
  const rules = exam
    ? `This is an exam: score ${mark}, earn ${mark}% of the points for questions, and meet every required objective. ` +
      "There is no rewind, and the market is hidden while a question is open."
    : `To pass, score ${mark} and meet every required objective.`;
  const cost = penalty ? ` A mistake, such as an order that is refused, costs ${penalty}.` : "";
  return [text.map((paragraph) => el("p", {}, paragraph)), el("p", { class: "dim" }, rules + cost)];
}

function drawMandate({ el }, { terms, breaches, briefing }) {
  const list = el("ul", {}, ...terms.map((text) => el("li", {}, text)));
  const title = "Risk mandate: a breach fails the drill";
  return [
    briefing ? [el("h3", {}, title), list] : el("details", {}, el("summary", {}, title), list),
    breaches.map(({ text }) => el("p", { class: "drill-strong bad" }, `Breach: ${text}.`)),
  ].flat();
}

function drawControls(workspace, { phase, paused, leads, next, passed, words, trainee, exam }, debrief) {
  const post = (label, path, primary) =>
    button(workspace, "drill-go", label, () => workspace.api("POST", `/api/drill/${path}`), primary);
  if (phase === "finished") {
    if (!trainee) return workspace.el("p", {}, "The drill is over. Each debrief is in the Drills tab.");
    return [
      workspace.el("p", { class: `drill-strong ${passed ? "good" : "bad"}` }, passed ? verdict(passed) : `${passed === false ? "✗ " : ""}${words}`),
      button(workspace, "drill-debrief", "Open the debrief", () => debrief.open(), true),
    ];
  }
  if (phase === "question") return [];
  if (!leads) return paused && workspace.el("p", { class: "drill-strong" }, "Waiting for the instructor.");
  if (phase === "briefing") return post("Start the drill", "continue", true);
  if (phase === "between_rounds") return post(`Go on to the ${next} rules`, "continue", true);
  if (paused) return post("Resume", "continue", true);
  return exam && trainee ? [] : post("Pause", "pause", false);
}

function drawMessages({ el }, messages) {
  const line = ({ time, text }) => el("p", {}, el("time", {}, timeOfDay(time)), ` ${text}`);
  return messages.toReversed().map(line);
}

function drawObjectives({ el }, objectives) {
  const item = (each) => {
    const [mark, word] = STATUS[each.status] ?? ["•", ""];
    const detail = each.status
      ? `${word}: ${each.measure} ${each.value}, wanted ${each.target}`
      : `met by ${each.met_by}`;
    const worth = `${each.points} points${each.required ? ", required" : ""}`;
    return el(
      "li",
      { "data-status": each.status ?? "" },
      el("span", { class: "drill-mark", "aria-hidden": "true" }, mark),
      el("div", {}, el("div", {}, each.text), el("small", { class: "drill-now" }, detail), el("small", {}, worth)),
    );
  };
  return [el("h3", {}, "Objectives"), el("ul", {}, ...objectives.map(item))];
}

function drawMistakes({ el }, { latest, cost }) {
  const line = ({ time, text }) => el("p", {}, el("time", {}, timeOfDay(time)), ` ${text}`);
  return [el("h3", {}, "Mistakes", el("span", {}, `−${cost} points`)), latest.toReversed().map(line)];
}

function drawScores({ el }, { rows, asking }) {
  const answered = `${rows.filter((row) => row.answered).length} of ${rows.length} answered`;
  const head = el("h3", {}, "Trainees", asking && el("span", {}, answered));
  const row = (each) =>
    el("tr", {}, el("td", {}, each.answered ? `✓ ${each.name}` : each.name), el("td", {}, `${each.position}`), el("td", {}, `${each.score}`));
  const names = el("tr", {}, ...["Name", "Position", "Score"].map((name) => el("th", {}, name)));
  return rows.length > 0 && [head, el("table", {}, el("thead", {}, names), el("tbody", {}, ...rows.map(row)))];
}

function drawJoin(workspace, { link, joined }) {
  const head = workspace.el("h3", {}, "Link to join by", workspace.el("span", {}, `${joined} joined`));
  return [head, copyable(workspace, "drill-link", "Link to join by", link)];
}

function drawCheckpoints(workspace, checkpoints) {
  const { el } = workspace;
  const row = ({ title, time }, checkpoint) => {
    const rewind = () => workspace.api("POST", "/api/drill/rewind", { checkpoint });
    const control = button(workspace, `drill-rewind-${checkpoint}`, "Rewind", rewind);
    control.setAttribute("aria-label", `Rewind to: ${title}`);
    return el("div", { class: "drill-row" }, el("span", {}, el("time", {}, timeOfDay(time)), ` ${title}`), control);
  };
  return [el("h3", {}, "Checkpoints"), checkpoints.map(row)];
}

function drawMore(workspace, { text, fix, leave }) {
  const { el } = workspace;
  const fold = (title, ...inside) => el("details", {}, el("summary", {}, title), ...inside);
  const pairs = fix && {
    Address: `${fix.host}:${fix.port}`,
    SenderCompID: fix.sender_comp_id,
    TargetCompID: fix.target_comp_id,
    Password: fix.password,
  };
  const terms = Object.entries(pairs ?? {}).flatMap(([name, value]) => [el("dt", {}, name), el("dd", {}, value)]);
  const stop = async () => {
    practice.leave(workspace);
    await workspace.api("DELETE", "/api/drill");
  };
  return [
    text && fold("Briefing", ...text.map((paragraph) => el("p", {}, paragraph))),
    fix && fold("Trade over FIX", el("dl", {}, ...terms)),
    leave && button(workspace, "drill-leave", "Leave the drill", stop),
  ];
}
