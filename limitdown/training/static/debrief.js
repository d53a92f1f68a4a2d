// The debrief in a dialog. The server writes it, from the template of the file that is saved.

import { button, download } from "./widgets.js";

const TOOLS = [["zoom2d", "pan2d", "resetScale2d", "toImage"]];

export function createDebrief(workspace) {
  const { el } = workspace;
  const dialog = el("dialog", { id: "drill-dialog", "aria-label": "Debrief" });
  document.body.append(dialog);
  let phase = null;

  function show(title, html, controls) {
    const page = new DOMParser().parseFromString(html, "text/html").querySelector(".debrief");
    const close = button(workspace, "drill-close", "Close", () => dialog.close());
    dialog.querySelectorAll(".js-plotly-plot").forEach((chart) => window.Plotly.purge(chart));
    dialog.replaceChildren(el("div", { class: "drill-row" }, el("span", {}, title), ...controls, close), page);
    if (!dialog.open) dialog.showModal();
    return page;
  }

  // `place` is the drill in progress, or one attempt in the records.
  async function open(account, place = "/api/drill") {
    const query = account ? `?account=${encodeURIComponent(account)}` : "";
    const { html, figures } = await workspace.api("GET", `${place}/debrief${query}`);
    const save = () => download(workspace, `${place}/debrief.html${query}`);
    const page = show("Debrief", html, [button(workspace, "drill-save", "Save as HTML", save, true)]);
    await plotly();
    page.querySelectorAll(".debrief-chart").forEach((chart, number) => {
      const { data, layout } = figures[number];
      window.Plotly.newPlot(chart, data, layout, { displaylogo: false, responsive: true, modeBarButtons: TOOLS });
    });
  }

  // The console loads it for its own chart, but perhaps not yet.
  async function plotly() {
    if (window.Plotly) return;
    await new Promise((onload, onerror) => {
      document.head.append(el("script", { src: "/plotly.min.js", onload, onerror }));
    });
  }

  function update(drill) {
    const now = drill?.phase ?? null;
    if (now === "finished" && phase !== now && drill.score) {
      open().catch((error) => workspace.notify(error.message, "error"));
    } else if (now !== "finished" && dialog.open) {
      dialog.close();
    }
    phase = now;
  }

  return { open, show, update };
}
