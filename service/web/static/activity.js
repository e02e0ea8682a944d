// The page of what is running now.
import { byId } from "./elements.js";
import { LivePart } from "./live.js";

function showStaleness(error) {
  byId("stale").textContent = error ? `This may be out of date. ${error.message}` : "";
  byId("stale").hidden = !error;
}

new LivePart(byId("now"), "/activity/now", showStaleness).keepFresh();
