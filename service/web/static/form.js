// The form for a new sweep: it shows the chosen variants' parameters, and has the runs counted.
import { callApi, LatestRequest } from "./api.js";
import { byId, countOf } from "./elements.js";
import { chosenVariants, inputNamed, isSearch, readRequest } from "./form_request.js";

/** The pause in typing after which the runs are counted. */
const PREVIEW_DELAY_MS = 150;

/** The paper's values of κ_C and of κ_a, each with the range that a search takes instead. */
const PAPER_VALUES = [
  { grid: "1e30, 1e8, 1e5, 1000, 100, 10", search: "10..1e8" },
  { grid: "100, 50, 10", search: "1..1e4" },
];

const form = byId("sweep-form");
const previews = new LatestRequest();
let previewTimer;

/** It stays the same until the form changes, so that a double click makes one sweep. */
let idempotencyKey;

function distinct(values) {
  return [...new Set(values)];
}

/** Show a parameter's field if a chosen variant has it, with their defaults and their help. */
function showParameter(label) {
  const byVariant = JSON.parse(label.dataset.help);
  const variants = chosenVariants(form).filter((name) => Object.hasOwn(byVariant, name));
  const defaults = distinct(variants.map((name) => byVariant[name].default));
  label.hidden = !variants.length;
  label.querySelector("input").placeholder = defaults.join(" or ");
  label.querySelector("small").textContent = helpText(variants, byVariant);
}

/** Return the variants' help on a parameter. If they differ, each text says whose it is. */
function helpText(variants, byVariant) {
  const texts = distinct(variants.map((name) => byVariant[name].help));
  if (texts.length < 2) return texts.join("");
  const attributed = texts.map((text) => {
    const owners = variants.filter((name) => byVariant[name].help === text);
    return `${owners.join(", ")}: ${text}`;
  });
  return attributed.join(" ");
}

function showRelevantFields() {
  for (const label of form.querySelectorAll("[data-help]")) showParameter(label);
  const mode = isSearch(form) ? "search" : "grid";
  for (const part of form.querySelectorAll("[data-mode]")) part.hidden = part.dataset.mode !== mode;
  byId("own-list").hidden = inputNamed(form, "problem_set").value !== "";
}

/** Turn the paper's grid into ranges for a search, or back, where it has not been edited. */
function swapPaperValues() {
  const [oldMode, newMode] = isSearch(form) ? ["grid", "search"] : ["search", "grid"];
  for (const input of form.querySelectorAll("[data-parameter^=kappa_]")) {
    const unedited = PAPER_VALUES.find((values) => values[oldMode] === input.value);
    if (unedited) input.value = unedited[newMode];
  }
}

/** Mark the inputs that have these names as invalid, and all others as valid. */
function markInvalid(names) {
  for (const input of form.querySelectorAll("input, textarea")) {
    const name = input.dataset.parameter ?? input.name.split(".").pop();
    input.setAttribute("aria-invalid", names.includes(name));
  }
}

function showCount(text) {
  byId("count").textContent = text;
  byId("count").className = "";
  markInvalid([]);
}

function showFault(error) {
  byId("count").textContent = error.message;
  byId("count").className = "alert";
  markInvalid(error.fields ?? []);
}

/** Return the API's preview of a sweep in words. Only a grid knows its configurations ahead. */
function describe(preview) {
  const runs = countOf(preview.runs, "run");
  let starts = countOf(preview.problems, "problem");
  if (preview.repeats > 1) starts += ` × ${preview.repeats} repeats`;
  if (!preview.configurations) return `Up to ${runs} on ${starts}`;
  return `${runs}: ${countOf(preview.configurations, "configuration")} × ${starts}`;
}

async function countRuns() {
  const isLatest = previews.start();
  try {
    const body = JSON.stringify(readRequest(form));
    const preview = await callApi("POST", "/sweeps/preview", { body });
    if (isLatest()) showCount(describe(preview));
  } catch (error) {
    if (isLatest()) showFault(error);
  }
}

async function submit(event) {
  event.preventDefault();
  try {
    const body = JSON.stringify(readRequest(form));
    const headers = { "Idempotency-Key": idempotencyKey };
    const sweep = await callApi("POST", "/sweeps", { body, headers });
    location.assign(`/sweeps/${sweep.id}`);
  } catch (error) {
    showFault(error);
  }
}

function formChanged() {
  idempotencyKey = crypto.getRandomValues(new Uint32Array(4)).join("-");
  showRelevantFields();
  clearTimeout(previewTimer);
  previewTimer = setTimeout(countRuns, PREVIEW_DELAY_MS);
}

form.addEventListener("input", ({ target }) => {
  // The parameters of a user's own solver are all among the other ones.
  if (target.matches("[data-own]:checked")) byId("other-parameters").open = true;
  if (target.name === "mode") swapPaperValues();
  formChanged();
});
form.addEventListener("submit", submit);
addEventListener("pageshow", formChanged); // going back to the page restores its fields
formChanged();
