// Trades the code in the link for a token, and opens the console with it.

const code = new URLSearchParams(location.hash.slice(1)).get("code") ?? "";
const remembered = `limitdown.class.${code}`;

function enter(token) {
  location.replace(`/#token=${encodeURIComponent(token)}`);
}

async function join(event) {
  event.preventDefault();
  const name = document.getElementById("name").value;
  const problem = document.getElementById("problem");
  try {
    const body = JSON.stringify({ code, name });
    const response = await fetch("/api/drill/trainees", { method: "POST", body });
    const reply = await response.json();
    if (!response.ok) return void (problem.textContent = reply.text);
    localStorage.setItem(remembered, reply.token);
    enter(reply.token);
  } catch {
    problem.textContent = "The exchange does not answer. Try again in a moment.";
  }
}

// Whoever has closed their tab comes back to their own account by the same link.
async function comeBack() {
  const token = localStorage.getItem(remembered);
  if (token === null) return;
  const response = await fetch("/api/drill", { headers: { Authorization: `Bearer ${token}` } });
  if (response.ok) enter(token);
  else localStorage.removeItem(remembered);
}

document.getElementById("drill-door").addEventListener("submit", join);
await comeBack();
