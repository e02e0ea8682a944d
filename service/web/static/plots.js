// Draws the plots that the macro `plot` of parts.html has put on a page.

const PLOTLY_OPTIONS = {
  responsive: true,
  displaylogo: false,
  modeBarButtonsToRemove: ["select2d", "lasso2d", "toImage", "sendChartToCloud"],
};

/** Draw every plot inside an element that is not drawn yet. */
export function drawPlots(element) {
  for (const plot of element.querySelectorAll(".plot:not(.js-plotly-plot)")) draw(plot);
}

/** Fill an element with a part of a page that the service has rendered and escaped. */
export function replaceContent(element, html) {
  for (const plot of element.querySelectorAll(".plot")) Plotly.purge(plot);
  element.innerHTML = html;
  drawPlots(element);
}

function draw(plot) {
  const { data, layout } = JSON.parse(plot.dataset.figure);
  const options = { ...PLOTLY_OPTIONS };
  const isPhone = matchMedia("(max-width: 600px)").matches;
  if (isPhone) {
    layout.dragmode = false; // so that a drag scrolls the page
    options.displayModeBar = false;
  }
  Plotly.newPlot(plot, data, layout, options);
  plot.on("plotly_click", followLink);
  for (const button of plot.parentElement.querySelectorAll("[data-traces]")) {
    button.addEventListener("click", () => toggleTraces(plot, button));
  }
}

/** Go to the address that the clicked point carries, if it carries one. */
function followLink(click) {
  const address = click.points[0].customdata;
  if (address) location.assign(address);
}

/** Hide or show the traces that a button of the legend names. */
function toggleTraces(plot, button) {
  const visible = button.getAttribute("aria-pressed") !== "true";
  button.setAttribute("aria-pressed", visible);
  Plotly.restyle(plot, { visible }, JSON.parse(button.dataset.traces));
}
