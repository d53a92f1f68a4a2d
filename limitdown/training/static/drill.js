// The console's entry to drills: the dock for whoever takes part, and the operator's tab.

import { confirmations } from "./confirmations.js";
import { createDebrief } from "./debrief.js";
import { createDock } from "./dock.js";
import { createInstructor } from "./instructor.js";

export default function (workspace) {
  for (const sheet of ["drill.css", "debrief.css"]) {
    document.head.append(workspace.el("link", { rel: "stylesheet", href: `/training/${sheet}` }));
  }
  workspace.checks.push(confirmations(workspace));
  const debrief = createDebrief(workspace);
  const parts = [createDock(workspace, debrief), createInstructor(workspace, debrief), debrief];
  workspace.onState((state) => parts.forEach((part) => part.update(state.drill ?? null, state.viewer)));
}
