// Small helpers for finding, making and wording the elements of a page.

export function byId(id) {
  return document.getElementById(id);
}

/** Return a new element with this text, which is never read as HTML. */
export function textElement(tag, text, className = "") {
  const element = document.createElement(tag);
  element.textContent = text;
  element.className = className;
  return element;
}

/** Replace all that an element holds by an error's message. */
export function showError(element, error) {
  const alert = textElement("p", error.message, "alert");
  alert.setAttribute("role", "alert");
  element.replaceChildren(alert);
}

/** Word each time inside an element for the reader's own zone. */
export function showLocalTimes(element) {
  const style = { dateStyle: "medium", timeStyle: "short" };
  for (const time of element.querySelectorAll("time")) {
    time.textContent = new Date(time.dateTime).toLocaleString([], style);
  }
}

/** Return a whole number with commas between its thousands. */
export function formatCount(count) {
  return count.toLocaleString("en");
}

/** Return a count with its noun, as in "1 run" or "1,872 runs". */
export function countOf(count, noun) {
  return count === 1 ? `1 ${noun}` : `${formatCount(count)} ${noun}s`;
}
