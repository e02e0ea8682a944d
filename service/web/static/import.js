// The page that imports a file, which the service reads on every change and stores at the end.
import { callApi, LatestRequest } from "./api.js";
import { byId, countOf, textElement } from "./elements.js";

const form = byId("import");
const previews = new LatestRequest();
const columnLists = new LatestRequest();

/** The meanings that the user has chosen for the present file's columns, by heading. */
const chosenMeanings = new Map();

/** How a sweep.an2c starts, packed or unpacked, as in model/archives.py. */
const ARCHIVE_STARTS = ["\x1f\x8b", '{"an2c":'];

/** Show the fields that apply to this file, and return whether it is a sweep.an2c. */
async function showFieldsFor(file) {
  const bytes = new Uint8Array(await file.slice(0, 16).arrayBuffer());
  const isArchive = ARCHIVE_STARTS.some((start) => String.fromCharCode(...bytes).startsWith(start));
  for (const [id, applies] of [["for-archives", isArchive], ["for-tables", !isArchive]]) {
    byId(id).hidden = !applies;
    byId(id).disabled = !applies;
  }
  return isArchive;
}

/** Return the form's fields as a query. A table's sweep and solver are named after the file. */
function importQuery(file, isArchive) {
  const stem = file.name.replace(/\.[^.]*$/, "");
  const query = new URLSearchParams(isArchive ? {} : { name: stem, solver: stem });
  for (const [name, value] of new FormData(form)) {
    if (name === "solved") {
      const statuses = value.split(",").map((status) => status.trim());
      for (const status of statuses.filter(Boolean)) query.append(name, status);
    } else if (value.trim()) {
      query.set(name, value.trim());
    }
  }
  for (const [heading, meaning] of chosenMeanings) query.append("column", `${heading}=${meaning}`);
  return query;
}

/** Post the chosen file to a route of the API, and return the answer. */
async function sendFile(path) {
  const [file] = byId("file").files;
  if (!file) throw new Error("Choose a file first.");
  const query = importQuery(file, await showFieldsFor(file));
  return callApi("POST", `${path}?${query}`, { body: file });
}

function fillTable(table, headings, rows) {
  table.replaceChildren();
  const headingRow = table.createTHead().insertRow();
  for (const heading of headings) headingRow.append(textElement("th", heading));
  const body = table.createTBody();
  for (const values of rows) {
    const row = body.insertRow();
    for (const value of values) row.append(textElement("td", value ?? "–"));
  }
}

function showStatus(text, className = "") {
  byId("count").textContent = text;
  byId("count").className = className;
}

function runRow(run) {
  const status = run.status.replaceAll("_", " ");
  return [run.solver, run.problem, run.n, status, ...Object.values(run.costs)];
}

/** Show how the service has read the file. */
function showPreview(preview) {
  const [solverTable, runTable] = byId("preview").querySelectorAll("table");
  const solverRows = preview.solvers.map(({ solver, runs, solved }) => [solver, runs, solved]);
  fillTable(solverTable, ["Solver", "Runs", "Solved"], solverRows);
  const runHeadings = ["Solver", "Problem", "n", "Status", ...preview.metrics];
  fillTable(runTable, runHeadings, preview.first.map(runRow));
  byId("notes").replaceChildren(...preview.notes.map((note) => textElement("p", note, "alert")));
  byId("preview").hidden = false;

  const runs = countOf(preview.runs, "run");
  const solvers = countOf(preview.solvers.length, preview.archived ? "configuration" : "solver");
  const problems = countOf(preview.problems, "problem");
  const name = preview.archived ? `${preview.archived}: ` : "";
  showStatus(`${name}${runs} of ${solvers} on ${problems}`);
}

async function previewFile() {
  const isLatest = previews.start();
  try {
    const preview = await sendFile("/imports/preview");
    if (isLatest()) showPreview(preview);
  } catch (error) {
    if (!isLatest()) return;
    byId("preview").hidden = true;
    showStatus(error.message, "alert");
  }
}

/** Return a list of the meanings that a column can be given, under its heading. */
function columnChooser(column, meanings) {
  const chosen = chosenMeanings.get(column.heading);
  const detected = `${meanings[column.meaning] ?? column.meaning} (automatic)`;
  const unchosen = column.meaning ? detected : "unknown";
  const select = document.createElement("select");
  select.add(new Option(chosen ? "as its heading says" : unchosen, ""));
  for (const [meaning, words] of Object.entries(meanings)) select.add(new Option(words, meaning));
  select.value = chosen ?? "";
  select.addEventListener("change", () => {
    if (select.value) chosenMeanings.set(column.heading, select.value);
    else chosenMeanings.delete(column.heading);
  });

  const label = document.createElement("label");
  const heading = textElement("strong", column.heading || "(no heading)");
  const examples = textElement("small", column.examples.join(" · ") || "empty");
  label.style.overflowWrap = "anywhere";
  label.append(heading, select, examples);
  return label;
}

/** Show the file's columns. They can be listed even where its runs cannot be read. */
async function listColumns() {
  const isLatest = columnLists.start();
  const listed = await sendFile("/imports/columns").catch(() => null); // the preview says why
  if (!isLatest() || !listed) return;
  const fields = byId("columns").querySelector(".fields");
  const focused = [...fields.querySelectorAll("select")].indexOf(document.activeElement);
  fields.replaceChildren(...listed.columns.map((column) => columnChooser(column, listed.meanings)));
  fields.querySelectorAll("select")[focused]?.focus();
  byId("columns").hidden = listed.columns.length === 0;
}

function forgetColumns() {
  chosenMeanings.clear();
  byId("columns").hidden = true;
}

async function importFile(event) {
  event.preventDefault();
  event.submitter.disabled = true;
  try {
    const sweep = await sendFile("/imports");
    location.assign(`/sweeps/${sweep.id}`);
  } catch (error) {
    showStatus(error.message, "alert");
  }
  event.submitter.disabled = false;
}

byId("file").addEventListener("change", forgetColumns);
form.addEventListener("change", listColumns);
form.addEventListener("change", previewFile);
form.addEventListener("submit", importFile);
