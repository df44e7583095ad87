// Every plant in one list, those that need attention first.

import { badge, card, el, link, note, show, table } from "../lib/dom.js";
import { amount, duration, NO_VALUE } from "../lib/format.js";
import { standingAlarms, stateBadge, stateWord, worstSeverity } from "../lib/plant-state.js";
import { totals } from "./summary.js";

const urgency = (plant) =>
  [plant.state === "tripped", !plant.online, standingAlarms(plant).length > 0, true].indexOf(true);

const byUrgency = (a, b) =>
  urgency(a) - urgency(b) || a.name.localeCompare(b.name, "en", { numeric: true });

function alarmsCell(plant) {
  const alarms = standingAlarms(plant);
  if (!alarms.length) return "None";
  return [badge(alarms.length, worstSeverity(alarms)), note(alarms[0].message)];
}

function cellsOf(plant) {
  const lastState = note(`Was: ${stateWord(plant.state).toLowerCase()}`);
  return [
    link(plant.name, `#/history?${new URLSearchParams({ plant: plant.id })}`),
    plant.online ? stateBadge(plant.state) : [badge("No contact", "warning"), lastState],
    plant.online ? amount("_kw", plant.power_kw) : NO_VALUE,
    [
      plant.last_contact_age_s === null ? "Not known" : `${duration(plant.last_contact_age_s)} ago`,
      plant.missing_samples > 0 && note(`${plant.missing_samples} samples to come`),
    ],
    alarmsCell(plant),
  ];
}

function overall(plants) {
  const online = plants.filter((plant) => plant.online);
  const powerKw = online.reduce((sum, plant) => sum + (plant.power_kw ?? 0), 0);
  return totals([
    ["In contact", `${online.length} of ${plants.length}`],
    ["Their power", amount("_kw", online.length ? powerKw : null)],
    ["Tripped", plants.filter(({ state }) => state === "tripped").length],
    ["With alarms", plants.filter((plant) => standingAlarms(plant).length).length],
  ]);
}

export function mount(root) {
  function update({ plants }) {
    if (!plants.length) {
      return show(
        root,
        card("No plant has reported yet", note("Each appears here with its first message.")),
      );
    }
    const header = ["Plant", "State", "Power", "Last contact", "Alarms"];
    const list = table(header, [...plants].sort(byUrgency).map(cellsOf), {
      numeric: [2, 3],
      stack: true,
    });
    show(root, card("", overall(plants)), card("", el("div", { class: "last-is-wide" }, list)));
  }
  return { update };
}
