// The question on the screen: asked, answered, and then explained.

import { button } from "./widgets.js";

const HINTS = { number: "A number", time: "Chicago time, like 08:30:00" };

export function drawQuestion(workspace, { question, trainee, leads }) {
  const { el } = workspace;
  const proceed = (label, primary) =>
    leads && button(workspace, "drill-continue", label, () => workspace.api("POST", "/api/drill/continue"), primary);
  const head = [
    el("h3", {}, `Question ${question.number}`, el("span", {}, `${question.points} points`)),
    el("p", { id: "drill-ask" }, question.ask),
  ];
  if (question.closed) return [head, outcome(el, question, trainee), proceed("Continue", true)];
  if (!trainee) {
    const choices = Object.values(question.choices).map((label) => el("li", {}, label));
    return [head, choices.length > 0 && el("ul", {}, ...choices), proceed("Close and show the answer", false)];
  }
  if (question.given === null) return [head, form(workspace, question)];
  return [head, el("p", { class: "dim" }, `You said: ${question.given}. Waiting for the others.`)];
}

function outcome(el, question, trainee) {
  const own = question.right
    ? "✓ Right"
    : `✗ ${question.given === null ? "No answer" : `You said: ${question.given}`}`;
  const tally = `${question.right_answers} of ${question.trainees} right`;
  const tone = !trainee ? "" : question.right ? "good" : "bad";
  return [
    el("p", { id: "drill-outcome", class: `drill-strong ${tone}` }, trainee ? own : tally),
    question.answer && el("p", {}, "The answer: ", el("strong", {}, question.answer)),
    question.spread?.length > 0 && spread(el, question),
    question.explanation && el("p", { class: "dim" }, question.explanation),
    question.rule &&
      !question.explanation.includes(question.rule) &&
      el("p", { class: "dim" }, `Rule ${question.rule}`),
  ];
}

function spread(el, question) {
  const row = ({ given, right, count }) =>
    el(
      "li",
      { class: right ? "good" : "" },
      `${count} said ${given}`,
      el("progress", { max: question.trainees, value: count, "aria-hidden": "true" }),
    );
  return el("ul", { id: "drill-spread" }, ...question.spread.map(row));
}

function form(workspace, question) {
  const { el } = workspace;
  const problem = el("p", { class: "bad", role: "alert" });
  const choices = Object.entries(question.choices).map(([value, label]) =>
    el("label", {}, el("input", { type: "radio", name: "answer", value, required: "" }), label),
  );
  const typed = el("input", {
    name: "answer",
    required: "",
    autocomplete: "off",
    maxlength: 40,
    placeholder: HINTS[question.form] ?? "",
    "aria-labelledby": "drill-ask",
  });
  const send = async (event) => {
    event.preventDefault();
    const answer = new FormData(event.target).get("answer");
    try {
      await workspace.api("POST", "/api/drill/answer", { answer, question: question.number });
    } catch (error) {
      problem.textContent = error.message;
    }
  };
  const group = el("div", { role: "radiogroup", "aria-labelledby": "drill-ask" }, ...choices);
  const submit = el("button", { class: "primary", id: "drill-answer" }, "Answer");
  return el("form", { onsubmit: send }, choices.length ? group : typed, problem, submit);
}
