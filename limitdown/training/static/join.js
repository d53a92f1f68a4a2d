// Trades the code in the link for a token, and opens the console with it.

import { workspace } from "/static/workspace.js";

const code = new URLSearchParams(location.hash.slice(1)).get("code") ?? "";
const remembered = `limitdown.class.${code}`;

function enter(token) {
  location.replace(`/#token=${encodeURIComponent(token)}`);
}

async function join(event) {
  event.preventDefault();
  const name = document.getElementById("name").value;
  try {
    const { token } = await workspace.api("POST", "/api/drill/trainees", { code, name });
    localStorage.setItem(remembered, token);
    enter(token);
  } catch (error) {
    document.getElementById("problem").textContent = error.message;
  }
}

// Whoever has closed their tab comes back to their own account by the same link.
async function comeBack() {
  workspace.token = localStorage.getItem(remembered);
  if (workspace.token === null) return;
  try {
    await workspace.api("GET", "/api/drill");
    enter(workspace.token);
  } catch (error) {
    if (error.code) localStorage.removeItem(remembered);
  }
}

document.getElementById("drill-join-form").addEventListener("submit", join);
await comeBack();
