// The page of one run, or of several. The plots come separately, since they may need a replay.
import { ask, LatestRequest } from "./api.js";
import { byId, showError } from "./elements.js";
import { replaceContent } from "./plots.js";

/** The service answers so after it has waited a while for a replay. */
const STILL_REPLAYING = 202;

const convergence = byId("convergence");
const overlayForm = byId("overlay"); // only on the page of several runs
const loads = new LatestRequest();

/** Fetch the plots of the runs that the address names, asking again until they are there. */
async function loadPlots() {
  const isLatest = loads.start();
  try {
    while (isLatest()) {
      const response = await ask(`${location.pathname}/convergence${location.search}`);
      const html = await response.text();
      if (isLatest()) replaceContent(convergence, html);
      if (response.status !== STILL_REPLAYING) return;
    }
  } catch (error) {
    if (isLatest()) showError(convergence, error);
  }
}

/** Overlay the ticked runs, or undo the last tick if it leaves none or too many. */
function overlayTicked({ target: checkbox }) {
  const ticked = new URLSearchParams(new FormData(overlayForm));
  if (!ticked.size || ticked.size > Number(overlayForm.dataset.most)) {
    checkbox.checked = !checkbox.checked;
    return;
  }
  history.replaceState(null, "", `?${ticked}`);
  loadPlots();
}

overlayForm?.addEventListener("change", overlayTicked);
loadPlots();
