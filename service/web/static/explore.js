// The Explore page: a choice applies at once, and a dialog makes the runs that are missing.
import { callApi, openEvents } from "./api.js";
import { byId } from "./elements.js";
import "./sorting.js";

const form = byId("question");
form?.addEventListener("change", ({ target }) => {
  if (target.matches("select, [type=checkbox]")) form.requestSubmit();
});

const dialog = byId("complete");
let previewedRuns = 0;

function showSentences(sentences) {
  const paragraphs = sentences.map((sentence) => {
    const paragraph = document.createElement("p");
    paragraph.textContent = sentence;
    return paragraph;
  });
  byId("preview").replaceChildren(...paragraphs);
}

function showError(error) {
  const alert = dialog.querySelector(".alert");
  alert.textContent = error?.message ?? "";
  alert.hidden = !error;
}

async function preview() {
  showError(null);
  showSentences(["Counting the runs…"]);
  byId("start").disabled = true;
  dialog.showModal();
  try {
    const answer = await callApi("POST", `/store/complete/preview?${dialog.dataset.question}`);
    showSentences(answer.sentences);
    previewedRuns = answer.runs;
    byId("start").disabled = !answer.runs;
  } catch (error) {
    showError(error);
  }
}

/** Submit no more runs than the preview has counted. */
async function start(event) {
  event.preventDefault();
  byId("start").disabled = true;
  try {
    const body = JSON.stringify({ max_runs: previewedRuns });
    follow(await callApi("POST", `/store/complete?${dialog.dataset.question}`, { body }));
    dialog.close();
  } catch (error) {
    showError(error);
  }
}

/** Show the new sweep's progress, and ask the question again once it has ended. */
function follow(sweep) {
  const address = new URL(location);
  if (address.searchParams.has("sweep")) address.searchParams.append("sweep", sweep.id);
  history.replaceState(null, "", address.pathname + address.search);

  const status = byId("completing");
  const link = status.querySelector("a");
  link.href = `/sweeps/${sweep.id}`;
  link.textContent = `Sweep ${sweep.id}`;
  status.hidden = false;
  byId("open-complete").hidden = true;

  const events = openEvents(`/sweeps/${sweep.id}/events`);
  events.addEventListener("message", ({ data }) => {
    const { state, progress } = JSON.parse(data);
    status.querySelector("progress").value = progress.done / progress.total;
    if (state === "queued" || state === "running") return;
    events.close();
    if (state === "finished") location.reload();
    else location.assign(link.href);
  });
}

if (dialog) {
  byId("open-complete").addEventListener("click", preview);
  dialog.querySelector("[data-close]").addEventListener("click", () => dialog.close());
  dialog.addEventListener("submit", start);
}
