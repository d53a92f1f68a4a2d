// Asks before any request that would wipe or skip something in a drill, whichever button sends it.

export function confirmations(workspace) {
  return (method, path, body) => {
    const question = doubt(workspace.state.drill, `${method} ${path.split("?")[0]}`, body);
    if (question && !confirm(question)) throw new Error("Nothing was changed.");
  };
}

function doubt(drill, request, body) {
  if (!drill) return null;
  const rows = drill.scoreboard ?? [];
  const signsOut = drill.class ? " The class ends, and its links stop working." : "";
  const underWay = !["briefing", "finished"].includes(drill.phase);
  const cutShort = underWay ? " Attempts stay on record as not finished." : " Scores stay on record.";
  const asked = drill.question && !drill.question.closed && rows.filter((row) => !row.answered).length;
  const unanswered = asked && `${asked} of ${rows.length} have not answered, and will get no points.`;
  switch (request) {
    case "POST /api/scenario":
    case "PUT /api/scenario":
      return `Load this scenario? The drill ends.${signsOut}${cutShort}`;
    case "DELETE /api/drill":
      return rows.length > 0 && `End the drill?${signsOut}${cutShort}`;
    case "POST /api/drill":
      if (!drill.class || rows.length === 0 || (body.class && !underWay)) return null;
      return `Start another drill?${body.class ? "" : signsOut}${cutShort}`;
    case "POST /api/drill/rewind":
      return drill.class && "Rewind the whole class? The attempts so far stay on record.";
    case "POST /api/drill/continue":
      return unanswered && `Close the question? ${unanswered}`;
    case "POST /api/clock":
      if (body.speed === 0 && Object.keys(body).length === 1) return null;
      if (unanswered) return `Move the clock? The question closes. ${unanswered}`;
      if (drill.phase === "briefing") return "Move the clock? The drill starts at once.";
      return underWay && !("speed" in body) && "Skip ahead? The trainees lose that time, and any question in it.";
  }
  return null;
}
