// The page of tokens: it makes one and shows it once, and revokes one after asking.
import { callApi, fetchAgain } from "./api.js";
import { byId, showError, showLocalTimes } from "./elements.js";

/** Make a change, and then show the tokens as they are, or else why it failed. */
async function change(action) {
  try {
    await action();
    byId("fault").replaceChildren();
    const page = await fetchAgain();
    byId("tokens").replaceChildren(...page.getElementById("tokens").children);
    showLocalTimes(byId("tokens"));
  } catch (error) {
    showError(byId("fault"), error);
  }
}

async function create(form) {
  const body = JSON.stringify(Object.fromEntries(new FormData(form)));
  const made = await callApi("POST", "/tokens", { body });
  byId("made-for").textContent = made.name;
  byId("token").textContent = made.token;
  byId("made").querySelector("button").textContent = "Copy";
  byId("made").hidden = false;
  form.reset();
}

async function revoke(name) {
  await callApi("DELETE", `/tokens/${encodeURIComponent(name)}`);
  if (byId("made-for").textContent === name) byId("made").hidden = true;
}

byId("new-token").addEventListener("submit", (event) => {
  event.preventDefault();
  change(() => create(byId("new-token")));
});

byId("tokens").addEventListener("click", ({ target }) => {
  if (!target.dataset.revokes) return;
  byId("revoke-name").textContent = target.dataset.revokes;
  byId("revoke").showModal();
});

byId("confirm").addEventListener("click", () => {
  change(() => revoke(byId("revoke-name").textContent));
});
