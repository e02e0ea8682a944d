// The page for a paper: each name that is typed goes into the address, as `LABEL as NAME`.
import { byId } from "./elements.js";

const form = byId("paper");

form.addEventListener("formdata", ({ formData }) => {
  const ticked = formData.getAll("config");
  for (const input of form.querySelectorAll("[data-label]")) {
    const label = input.dataset.label;
    const name = input.value.trim();
    const isShown = !ticked.length || ticked.includes(label);
    if (isShown && name) formData.append("legend", `${label} as ${name}`);
  }
});
