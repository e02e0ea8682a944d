// A run's page: its history comes separately, since it may need a replay.
import { ask, complain, fill } from "./common.js";

const convergence = document.getElementById("convergence");
try {
  let response;
  do {
    response = await ask(`${location.pathname}/convergence`);
    fill(convergence, await response.text());
  } while (response.status === 202);
} catch (error) {
  complain(convergence, error);
}
