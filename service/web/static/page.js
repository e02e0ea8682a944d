// What every page does: it draws plots, tidies filters, copies text, and shows times and troubles.
import { byId, showLocalTimes } from "./elements.js";
import { drawPlots } from "./plots.js";
import { watchTables } from "./scrolling.js";
import { watchTroubles } from "./troubles.js";

/** Keep a filter's empty fields out of the address, where they would count as given. */
function dropEmptyFields({ formData }) {
  for (const [name, value] of [...formData]) {
    if (!value.trim()) formData.delete(name);
  }
}

/** Copy the text of the element that a button names. */
async function copy(button) {
  const source = byId(button.dataset.copies);
  getSelection().selectAllChildren(source);
  try {
    await navigator.clipboard.writeText(source.textContent);
  } catch {
    // Only a secure page has a clipboard, and a lab's service often is not one.
    document.execCommand("copy");
  }
  button.textContent = "Copied";
}

for (const form of document.querySelectorAll("form[data-filter]")) {
  form.addEventListener("formdata", dropEmptyFields);
}

showLocalTimes(document);
watchTables();
watchTroubles();

// The document listens, since a button may arrive later, in a fetched part of the page.
document.addEventListener("click", ({ target }) => {
  if (target.dataset?.copies) copy(target);
});

// Plotly's script comes after this one.
addEventListener("load", () => drawPlots(document));
