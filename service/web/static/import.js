// The page that imports a file, which the service reads on every change and stores at the end.
import { callApi, LatestRequest } from "./api.js";
import { byId, countOf, textElement } from "./elements.js";

const form = byId("import");
const previews = new LatestRequest();

/** Return the form's fields as a query. The sweep and the solver are named after the file. */
function importQuery(file) {
  const stem = file.name.replace(/\.[^.]*$/, "");
  const query = new URLSearchParams({ name: stem, solver: stem });
  for (const [name, value] of new FormData(form)) {
    if (name === "solved") {
      const statuses = value.split(",").map((status) => status.trim());
      for (const status of statuses.filter(Boolean)) query.append(name, status);
    } else if (value.trim()) {
      query.set(name, value.trim());
    }
  }
  return query;
}

/** Post the chosen file to a route of the API, and return the answer. */
async function sendFile(path) {
  const [file] = byId("file").files;
  if (!file) throw new Error("Choose a file first.");
  return callApi("POST", `${path}?${importQuery(file)}`, { body: file });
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
  const solvers = countOf(preview.solvers.length, "solver");
  const problems = countOf(preview.problems, "problem");
  showStatus(`${runs} of ${solvers} on ${problems}`);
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

form.addEventListener("change", previewFile);
form.addEventListener("submit", importFile);
