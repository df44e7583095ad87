// The demo's panel. It acts on the simulated world, never on the controller.

import { post } from "../lib/api.js";
import { toast } from "../lib/dialogs.js";
import { button, el, field, note, row, spread } from "../lib/dom.js";
import { amount, inWords } from "../lib/format.js";

export function simulatorCard(plant, simulator) {
  const status = simulator.value;
  async function inject(fault, message) {
    await post("simulator/faults", fault);
    toast(message);
    await simulator.refresh();
  }
  const water = plant.downstream_head_m ? "Demand" : "Stream";
  function setWater(event) {
    event.preventDefault();
    const flow = `${event.target.elements.flow.value} l/s`;
    return inject({ kind: "stream", flow }, `${water} set to ${flow}.`);
  }
  const input = el("input", { name: "flow", class: "short", type: "number", min: 0, step: "any", required: true });
  const now = status ? `, now ${amount("_m3_s", status.stream_m3_s)}` : "";
  const faults = status?.faults.map(inWords).join(", ");
  return el(
    "section",
    { class: "card simulator" },
    spread(el("h2", {}, "Simulator"), note("No real plant is connected.")),
    el(
      "form",
      { onsubmit: setWater },
      field(`${water}${now}`, row(input, el("button", {}, `Set ${water.toLowerCase()}, l/s`))),
    ),
    row(
      button("Drop the load", () => inject({ kind: "load-rejection" }, "The load is dropped.")),
      button("Clear faults", () => inject({ kind: "clear" }, "The faults are cleared."), { disabled: !faults }),
    ),
    faults && note(`Faults now: ${faults}.`),
  );
}
