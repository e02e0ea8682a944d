// Says so below any table that hides rows or columns, and offers to show all of its rows.
import { countOf, textElement } from "./elements.js";

/** The labels of the tables that are shown whole. They outlive a table, which may be replaced. */
const opened = new Set();

/** The note below each table's box. */
const notes = new WeakMap();

const resizes = new ResizeObserver((changes) => {
  for (const { target } of changes) describe(target.closest(".scroll"));
});

function toggle(box) {
  const label = box.getAttribute("aria-label");
  if (!opened.delete(label)) opened.add(label);
  describe(box);
  notes.get(box).querySelector("button")?.focus();
}

/** Bring the note below a box up to date with what the box hides. */
function describe(box) {
  if (!box?.isConnected) return;
  const isOpened = opened.has(box.getAttribute("aria-label"));
  box.classList.toggle("whole", isOpened);
  const parts = [];
  if (isOpened || box.scrollHeight > box.clientHeight + 1) {
    const rows = countOf(box.querySelectorAll("tbody tr").length, "row");
    const button = textElement("button", isOpened ? "Show fewer rows" : `Show all ${rows}`);
    button.type = "button";
    button.addEventListener("click", () => toggle(box));
    parts.push(button);
  }
  if (box.scrollWidth > box.clientWidth + 1) {
    parts.push(textElement("span", "Scroll sideways for more columns →"));
  }
  const note = notes.get(box);
  const words = parts.map((part) => part.textContent).join("");
  if (note.textContent !== words) note.replaceChildren(...parts);
  note.hidden = !parts.length;
}

function watchNewTables() {
  for (const box of document.querySelectorAll(".scroll")) {
    if (notes.has(box)) continue;
    // A table that is replaced by itself leaves its note behind.
    if (box.nextElementSibling?.matches(".overflow")) box.nextElementSibling.remove();
    const note = textElement("div", "", "overflow");
    note.hidden = true;
    notes.set(box, note);
    box.after(note);
    for (const element of [box, ...box.children]) resizes.observe(element);
  }
}

/** Look after every table of the page, now and as parts of the page are fetched. */
export function watchTables() {
  watchNewTables();
  new MutationObserver(watchNewTables).observe(document.body, { childList: true, subtree: true });
}
