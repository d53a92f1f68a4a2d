// A trainee's own page: what is passed, what is next, and every attempt.

import { workspace } from "/static/workspace.js";
import { createDebrief } from "./debrief.js";
import { button, download, region } from "./widgets.js";

const { el } = workspace;
const STATUS = { unfinished: "Not finished", rewound: "Rewound", abandoned: "Left before the end" };

const linked = new URLSearchParams(location.hash.slice(1)).get("token");
if (linked) workspace.token = linked;
workspace.notify = (text) => (document.getElementById("problem").textContent = text);

const debrief = createDebrief(workspace);
const page = region(document.getElementById("course-page"), draw);
const enter = () => location.assign(`/#token=${encodeURIComponent(workspace.token)}`);

function draw(course) {
  const passed = course.steps.filter((step) => step.status === "passed").length;
  const call = (text, control) => el("div", { class: "course-call drill-row" }, el("strong", {}, text), control);
  const steps = course.steps.map((step, place) => drawStep(course, step, place));
  return [
    el("p", { class: "drill-label" }, course.name),
    el("h1", {}, course.title),
    el("p", { id: "course-count", class: "dim" }, `${passed} of ${course.steps.length} passed.`),
    !course.may_start && !course.complete && el("p", { class: "dim" }, "Your instructor starts each drill."),
    course.playing && call(`In progress: ${course.playing}`, button(workspace, "course-return", "Go to it", enter, true)),
    course.complete && call("You have passed the course.", button(workspace, "course-certificate", "Certificate", certificate, true)),
    el("h2", {}, "The course"),
    el("ol", { id: "course-steps" }, ...steps),
    course.attempts.length > 0 && el("h2", {}, "Your attempts"),
    el("ul", { id: "course-attempts" }, ...course.attempts.toReversed().map(drawAttempt)),
  ];
}

function drawStep(course, step, place) {
  const start = async (event) => {
    if (course.playing && !confirm(`Leave "${course.playing}"? It stays on your record as not finished.`)) return;
    event.target.textContent = "Starting…";
    await workspace.api("POST", "/api/course/start", { step: place });
    enter();
  };
  const tries = step.attempts > 0 && `${step.attempts} ${step.attempts === 1 ? "attempt" : "attempts"}.`;
  const facts = [step.status === "passed" && `Passed with ${step.score}.`, tries, `About ${Math.max(1, Math.round(step.minutes))} min.`];
  const isNext = step.status === "next";
  return el(
    "li",
    { class: "drill-row", "data-status": step.status },
    el("span", { class: "drill-mark" }, step.status === "passed" ? "✓" : `${place + 1}`),
    el(
      "div",
      {},
      el("strong", {}, step.exam ? `Exam: ${step.title}` : step.title),
      el("small", {}, step.exam ? "New figures each time, and no rewind." : step.summary),
      el("small", {}, facts.filter(Boolean).join(" ")),
    ),
    course.may_start && step.open ? button(workspace, `course-start-${place}`, isNext ? "Start" : "Again", start, isNext) : "",
  );
}

function drawAttempt({ id, title, exam, started, status, passed, score, rewinds }) {
  const outcome = STATUS[status] ?? `${score.verdict}. Score ${score.score}`;
  const open = () => debrief.open(null, `/api/records/${id}`);
  const when = new Date(started).toLocaleString([], { dateStyle: "medium", timeStyle: "short" });
  return el(
    "li",
    { class: "drill-row" },
    el(
      "div",
      {},
      el("strong", {}, exam ? `Exam: ${title}` : title),
      el("small", { class: passed ? "good" : "" }, `${when}. ${outcome}${rewinds ? ", after a rewind" : ""}.`),
    ),
    status === "finished" ? button(workspace, `course-debrief-${id}`, "Debrief", open) : "",
  );
}

async function certificate() {
  const path = "/api/course/certificate.html";
  const response = await fetch(path, { headers: { Authorization: `Bearer ${workspace.token}` } });
  if (!response.ok) throw new Error((await response.json()).text);
  debrief.show("Certificate", await response.text(), [
    button(workspace, "course-print", "Print", () => print(), true),
    button(workspace, "drill-save", "Save", () => download(workspace, path)),
  ]);
}

async function refresh() {
  try {
    page.show(await workspace.api("GET", "/api/course"));
    workspace.notify("");
  } catch (error) {
    workspace.notify(error.message);
  }
}

addEventListener("hashchange", () => location.reload());
setInterval(() => document.hidden || refresh(), 5000);
await refresh();
