// Tables whose headings sort them, by the `data-value` of their cells.

/** The chosen heading's `title`, and a `sign`. It outlives the table, which is often replaced. */
let order = null;

function asNumber(text) {
  return Number(text.replace(/inf$/, "Infinity"));
}

/** Order two cells' values: numbers by size, and after them words by the alphabet. */
function compare(firstText, secondText) {
  const first = asNumber(firstText);
  const second = asNumber(secondText);
  if (Number.isNaN(first) && Number.isNaN(second)) return firstText.localeCompare(secondText);
  if (Number.isNaN(first)) return 1;
  if (Number.isNaN(second)) return -1;
  return first === second ? 0 : Math.sign(first - second);
}

/** Sort the table inside an element by the chosen heading, if it has that heading. */
export function sortWithin(element) {
  const buttons = [...element.querySelectorAll("[data-sorts]")];
  const chosen = buttons.find((button) => button.dataset.sorts === order?.title);
  if (!chosen) return;

  const heading = chosen.closest("th");
  const body = chosen.closest("table").tBodies[0];
  const valueOf = (row) => row.cells[heading.cellIndex].dataset.value;
  const rows = [...body.rows];
  rows.sort((first, second) => order.sign * compare(valueOf(first), valueOf(second)));
  body.append(...rows);

  for (const other of heading.parentElement.cells) other.removeAttribute("aria-sort");
  heading.setAttribute("aria-sort", order.sign > 0 ? "ascending" : "descending");
}

document.addEventListener("click", ({ target }) => {
  const title = target.dataset?.sorts;
  if (!title) return;
  const isSecondClick = order?.title === title;
  order = { title, sign: isSecondClick ? -order.sign : 1 };
  sortWithin(document);
});
