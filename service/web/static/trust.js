// The button with which an admin lets an imported sweep's runs stand in for new ones, or ends that.
import { callApi } from "./api.js";
import { byId } from "./elements.js";

const button = byId("trust");

button.addEventListener("click", async () => {
  try {
    await callApi(button.dataset.method, `/sweeps/${button.dataset.sweepId}/trust`);
    location.reload();
  } catch (error) {
    byId("trust-error").textContent = error.message;
    byId("trust-error").hidden = false;
  }
});
