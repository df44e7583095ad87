// The owner's view of many plants, as `patctl watch` has heard them.

import { setZone } from "./lib/format.js";
import { alarmsLabel } from "./lib/plant-state.js";
import { startShell } from "./lib/shell.js";
import * as alarms from "./pages/alarms.js";
import * as fleet from "./pages/fleet.js";
import * as history from "./pages/history.js";
import * as summary from "./pages/summary.js";

const ALL_PLANTS = { id: "", title: "Plants", mount: fleet.mount };
const PLANT_PAGES = [
  { id: "history", title: "History", mount: history.mount },
  { id: "alarms", title: "Alarms", mount: alarms.mount },
  { id: "summary", title: "Summary", mount: summary.mount },
];
const BROKER_LOST = ["No connection to the broker", "Nothing is arriving from the plants."];

function plantView(plant, route) {
  const zone = setZone(plant.timezone);
  const href = (id) => `#/${id}?${new URLSearchParams({ plant: plant.id })}`;
  const label = ({ id, title }) => (id === "alarms" ? alarmsLabel(plant) : title);
  return {
    name: plant.name,
    tag: !plant.online && "Out of contact",
    clock: zone,
    links: [
      { label: "‹ All plants", href: "#/" },
      ...PLANT_PAGES.map((page) => ({ id: page.id, label: label(page), href: href(page.id) })),
    ],
    page: PLANT_PAGES.find(({ id }) => id === route.page) ?? PLANT_PAGES[0],
    context: { plant, base: `plants/${encodeURIComponent(plant.id)}/`, takesCommands: false },
    state: plant,
  };
}

function view(reply, route, lostForS) {
  const isLive = reply.connected && !lostForS;
  const plants = reply.plants.map((plant) => (isLive ? plant : { ...plant, online: false }));
  const chosen = plants.find(({ id }) => id === route.params.plant);
  const everyPlant = { name: "patctl watch", links: [], page: ALL_PLANTS, state: { plants } };
  return {
    alert: !reply.connected && BROKER_LOST,
    ...(chosen ? plantView(chosen, route) : everyPlant),
  };
}

startShell({ path: "plants", periodS: 3, takesCommands: false, view });
