// The console's entry to drills: the dock for whoever takes part, and the operator's tab.

import { createDebrief } from "./debrief.js";
import { createDock } from "./dock.js";
import { createInstructor } from "./instructor.js";

export default function (desk) {
  for (const sheet of ["drill.css", "debrief.css"]) {
    document.head.append(desk.el("link", { rel: "stylesheet", href: `/training/${sheet}` }));
  }
  const debrief = createDebrief(desk);
  const parts = [createDock(desk, debrief), createInstructor(desk, debrief), debrief];
  desk.onState((state) => parts.forEach((part) => part.update(state.drill ?? null, state.viewer)));
}
