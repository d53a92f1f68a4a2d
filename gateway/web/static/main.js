// Starts the panels, then the link, then whatever scripts extend the console.

import { startBanner } from "./banner.js";
import { startBlotter } from "./blotter.js";
import { startBoard } from "./board.js";
import { startChain } from "./chain.js";
import { startChart } from "./chart.js";
import { startControls } from "./controls.js";
import { workspace, open, reloadOnReturn } from "./workspace.js";
import { startHeader } from "./header.js";
import { startKeys } from "./keys.js";
import { startLadder } from "./ladder.js";
import { startLadderFacts } from "./ladder-facts.js";
import { startMonitor } from "./monitor.js";
import { startTicket } from "./ticket.js";

startHeader();
startBanner();
startBoard();
startTicket();
startLadder();
startLadderFacts();
startBlotter();
startChain();
startControls();
workspace.operatorPanel = startMonitor();
startKeys();
startChart();
open();

const loaded = new Set();
workspace.watch(["scripts"], ({ scripts }) => {
  for (const url of scripts.filter((each) => !loaded.has(each))) {
    loaded.add(url);
    const failed = (error) => {
      reloadOnReturn();
      reportError(error);
    };
    import(url).then((module) => module.default(workspace), failed);
  }
});
