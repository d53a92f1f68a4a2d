// The operator's Certification tab: the prompts, each case's verdict, and retry, skip and finish.

import { workspace } from "./workspace.js";
import { el, put, table } from "./dom.js";

const VERDICTS = {
  pending: ["○ Pending", "dim"],
  running: ["▶ Running", "warn"],
  passed: ["✓ Passed", "good"],
  failed: ["✕ Failed", "bad"],
  inconclusive: ["? Not judged", "warn"],
  not_applicable: ["– Not applicable", "dim"],
};
const UNPASSED = ["failed", "inconclusive"];

const steer = (action, id) => workspace.attempt("POST", "/api/certification", { action, case: id });

export function startCertification({ tab, page }) {
  const bar = el("progress", { "aria-label": "Cases done" });
  const summary = el("span");
  const button = (text, action) => el("button", { type: "button", onclick: () => steer(action) }, text);
  const [again, skip, finish] = [button("Restart case", "retry"), button("Skip case", "skip"), button("Finish run", "finish")];
  const toolbar = el("div", { class: "row toolbar", hidden: true }, bar, summary, again, skip, finish);
  const prompt = el("p", { id: "prompt", "aria-live": "polite" });
  prompt.style.whiteSpace = "pre-line";
  const list = el("div", { class: "scroll" });
  page.append(toolbar, prompt, list);
  const idle = "No certification is running. `limitdown certify` starts one, and prints a link to this view.";
  const show = table(list, ["Case", "Verdict", "Title", ["Detail", "prose"], "Again"], idle);
  workspace.watch(["certification"], ({ certification: run }) => {
    const cases = run?.cases ?? [];
    const count = (...verdicts) => cases.filter((each) => verdicts.includes(each.verdict)).length;
    const done = cases.length - count("pending", "running");
    toolbar.hidden = !run;
    again.hidden = skip.hidden = finish.hidden = !run?.steerable;
    again.disabled = skip.disabled = !run?.current;
    Object.assign(bar, { max: cases.length || 1, value: done });
    put(tab, run ? `Certification (${done}/${cases.length})` : "Certification");
    const client = run?.client ? `${run.client}, ${run.dialect}` : "Waiting for a client";
    put(summary, `${client}: ${done} of ${cases.length} done, ${count("passed")} passed, ${count("failed")} failed`);
    const waiting = run?.steerable && run.finished && "Not all have passed. Retry a case, or finish the run.";
    put(prompt, waiting || (run?.open_prompts?.join("\n") ?? run?.prompt));
    show(
      cases.map((each) => {
        const [text, tone] = VERDICTS[each.verdict] ?? [each.verdict, ""];
        const retry = { text: "Retry", label: `Retry ${each.id}`, press: () => steer("retry", each.id) };
        const cells = [each.id, { text, class: tone }, each.title, each.detail];
        cells.push(run.steerable && UNPASSED.includes(each.verdict) ? retry : "");
        return { key: each.id, class: each.verdict === "running" ? "chosen" : "", cells };
      }),
    );
  });
}
