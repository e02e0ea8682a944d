// The list of sweeps: it fetches best results that were not ready, and follows running sweeps.
import { fetchAgain } from "./api.js";
import { byId } from "./elements.js";

const PAUSE_MS = 5000;

/** The seconds that the service may spend on best results, now that the list is on the screen. */
const PATIENCE = 20;

/** Replace only the cells that change, so that ticks and the focus stay. */
async function refresh() {
  const page = await fetchAgain({ patience: PATIENCE });
  for (const cell of page.querySelectorAll("td[id]")) byId(cell.id)?.replaceWith(cell);
}

function refreshAfter(milliseconds) {
  if (!document.querySelector("[data-awaited], [data-active]")) return;
  setTimeout(async () => {
    if (!document.hidden) await refresh().catch(() => {}); // the banner tells of an outage
    refreshAfter(PAUSE_MS);
  }, milliseconds);
}

byId("search")?.addEventListener("change", ({ target }) => {
  if (target.matches("select")) target.form.requestSubmit();
});

refreshAfter(document.querySelector("[data-awaited]") ? 0 : PAUSE_MS);
