// Runs the missing steps from the defaults to a sweep's winner, and shows them once they have run.
import { callApi, openEvents } from "./api.js";

async function runSteps(button) {
  button.disabled = true;
  try {
    const steps = await callApi("POST", button.dataset.ablates);
    const events = openEvents(`/sweeps/${steps.id}/events`);
    events.onmessage = ({ data }) => {
      const { state, progress } = JSON.parse(data);
      button.textContent = `Running the steps: ${progress.done} of ${progress.total} runs`;
      if (!["queued", "running"].includes(state)) location.reload();
    };
  } catch (error) {
    const alert = button.closest("section").querySelector(".alert");
    alert.textContent = error.message;
    alert.hidden = false;
    button.disabled = false;
  }
}

// The document listens, since the button arrives later, with the results.
document.addEventListener("click", ({ target }) => {
  if (target.dataset?.ablates) runSteps(target);
});
