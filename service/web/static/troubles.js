// Keeps the banner of the service's troubles up to date, for as long as a page is open.
import { ask } from "./api.js";
import { byId, showLocalTimes } from "./elements.js";

const PAUSE_MS = 3000;

const banner = byId("troubles");

/** The banner as it was last fetched. It is replaced only on a change, which is then announced. */
let shown = null;

async function refresh() {
  const response = await ask("/troubles");
  const html = await response.text();
  if (html === shown) return;
  shown = html;
  banner.innerHTML = html;
  showLocalTimes(banner);
  document.dispatchEvent(new Event("troubles"));
}

/** Return whether the banner already tells of all that this text says. */
export function isInBanner(text) {
  return text.split("; ").every((part) => banner.textContent.includes(part));
}

/** Fetch the banner again and again. While the service does not answer, it stays as it is. */
export function watchTroubles() {
  setTimeout(async () => {
    if (!document.hidden) await refresh().catch(() => {});
    watchTroubles();
  }, PAUSE_MS);
}
