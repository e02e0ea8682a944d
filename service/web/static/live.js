// Keeps a part of a page up to date, by fetching it from the service again and again.
import { ask, LatestRequest } from "./api.js";
import { showLocalTimes } from "./elements.js";

const PAUSE_MS = 2000;

/** After so long without an answer a fetch counts as failed, or a hung service would look calm. */
const LONGEST_WAIT_MS = 15000;

const FOCUSABLE = "a, [tabindex]";

/** Replace what an element holds, keeping the focus and how its tables are scrolled. */
function replaceInPlace(element, html) {
  const all = (selector) => [...element.querySelectorAll(selector)];
  const focusedIndex = all(FOCUSABLE).indexOf(document.activeElement);
  const offsets = all(".scroll").map((table) => [table.scrollLeft, table.scrollTop]);
  element.innerHTML = html;
  showLocalTimes(element);
  all(".scroll").forEach((table, index) => table.scrollTo(...(offsets[index] ?? [0, 0])));
  all(FOCUSABLE)[focusedIndex]?.focus({ preventScroll: true });
}

/** An element that shows what the service renders at a path. */
export class LivePart {
  #loads = new LatestRequest();

  /** `report` is called after each fetch, with its error or with null. */
  constructor(element, path, report = () => {}) {
    this.element = element;
    this.path = path;
    this.report = report;
  }

  /** Fetch it now. If it `keepsHeight` it does not shrink, so that what is below stays still. */
  async refresh(keepsHeight = false) {
    this.element.style.minHeight = keepsHeight ? `${this.element.offsetHeight}px` : "";
    const isLatest = this.#loads.start();
    try {
      const response = await ask(this.path, { signal: AbortSignal.timeout(LONGEST_WAIT_MS) });
      const html = await response.text();
      if (isLatest()) replaceInPlace(this.element, html);
      this.report(null);
    } catch (error) {
      this.report(error);
    }
  }

  /** Refresh it whenever `isWanted` says so, unless it is out of sight or its text is selected. */
  keepFresh(isWanted = () => true) {
    setTimeout(async () => {
      const selection = getSelection();
      const isSelected = !selection.isCollapsed && this.element.contains(selection.anchorNode);
      if (isWanted() && !document.hidden && !isSelected) await this.refresh(true);
      this.keepFresh(isWanted);
    }, PAUSE_MS);
  }
}
