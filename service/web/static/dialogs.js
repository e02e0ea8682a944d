// A sweep's dialogs: rename it, describe it, delete it, or run its failures again.
import { callApi } from "./api.js";
import { byId } from "./elements.js";

const sweep = JSON.parse(byId("sweep").dataset.sweep);
const sweepPath = `/sweeps/${sweep.id}`;

/** What each dialog does with its fields, by the dialog's id. */
const ACTIONS = {
  async rename(fields) {
    await callApi("PATCH", sweepPath, { body: JSON.stringify(fields) });
    location.reload();
  },

  /** Only what was edited is sent, so that it undoes no change that another has made meanwhile. */
  async edit(_, form) {
    const edited = [...form.elements].filter(isEdited).map(({ name, value }) => [name, value]);
    const body = JSON.stringify(Object.fromEntries(edited));
    if (edited.length) await callApi("PATCH", sweepPath, { body });
    location.reload();
  },

  async delete() {
    await callApi("DELETE", sweepPath);
    location.assign("/");
  },

  async extend(fields) {
    await callApi("POST", `${sweepPath}/extend`, { body: JSON.stringify(fields) });
    location.reload();
  },

  async retry(fields) {
    const retried = await callApi("POST", `${sweepPath}/retry`, { body: JSON.stringify(fields) });
    location.assign(`/sweeps/${retried.id}`);
  },
};

function isEdited(input) {
  if (input.matches("select")) return !input.selectedOptions[0].defaultSelected;
  return input.matches("input, textarea") && input.value !== input.defaultValue;
}

function filledFields(form) {
  const filled = [...new FormData(form)].filter(([, value]) => value.trim());
  return Object.fromEntries(filled);
}

/** Carry out a dialog's action, or show in the dialog why that failed. */
async function submit(dialog, event) {
  event.preventDefault();
  event.submitter.disabled = true;
  try {
    await ACTIONS[dialog.id](filledFields(event.target), event.target);
  } catch (error) {
    const alert = dialog.querySelector(".alert");
    alert.textContent = error.message;
    alert.hidden = false;
  }
  event.submitter.disabled = false;
}

for (const opener of document.querySelectorAll("[data-opens]")) {
  const dialog = byId(opener.dataset.opens);
  opener.addEventListener("click", () => dialog.showModal());
  dialog.querySelector("[data-close]").addEventListener("click", () => dialog.close());
  dialog.addEventListener("submit", (event) => submit(dialog, event));
}
