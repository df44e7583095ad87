// What the trip recorder kept: every fast sample from just before a trip to a minute after it.

import { address, get } from "../lib/api.js";
import { chart } from "../lib/chart.js";
import { card, cardWidth, choice, el, field, link, note, select, show, spread } from "../lib/dom.js";
import { whenLoaded } from "../lib/follow.js";
import { amount, dateTime, displayOf, inWords, number } from "../lib/format.js";
import { totals } from "./summary.js";

const WHOLE_S = [-10, 60];
const FIRST_S = [-2, 5];
const RANGES = [[WHOLE_S, "Whole recording"], [FIRST_S, "First seconds"]];
const LINES_A_CHART = 4;

// Which keys share a chart.
const GROUPS = [
  ["Speed", /speed_rpm$/],
  ["Head", /head_m$/],
  ["Power", /_kw$/],
  ["Flow", /_m3_s$/],
  ["Valve openings", /_position_pct$/],
  ["Valve commands", /(inlet|bypass)_pct$/],
];
const CONTACTS = /(permit|brake_release|breaker|_closed|_present|emergency_stop|air_valve|_wet)$/;

const keysOf = (recording, pattern) => Object.keys(recording.series).filter((key) => pattern.test(key));

const labelOf = (recording, key) => recording.channels.find((channel) => channel.key === key).label;

function pointsOf(recording, key) {
  const { scaled } = displayOf(key);
  return recording.offset_s.map((timeS, index) => [timeS, scaled(recording.series[key][index])]);
}

function peaks(recording) {
  const keys = keysOf(recording, /speed_rpm$|^head_m$/);
  const highest = (key) =>
    pointsOf(recording, key).reduce((most, [, value]) => (value !== null && !(value < most) ? value : most), NaN);
  return totals(keys.map((key) => [`Peak ${labelOf(recording, key).toLowerCase()}`, amount(key, highest(key))]));
}

function switchings(recording) {
  const changesOf = (key) =>
    pointsOf(recording, key)
      .filter(([, value]) => value !== null)
      .filter(([, value], index, known) => index && value !== known[index - 1][1])
      .map(([timeS, value]) => [timeS, `${labelOf(recording, key)}: ${value ? "on" : "off"}`]);
  const changes = keysOf(recording, CONTACTS).flatMap(changesOf);
  const item = ([timeS, words]) => el("li", { class: "event" }, el("time", {}, `${number(timeS, 2)} s`), words);
  const items = changes.sort(([a], [b]) => a - b).slice(0, 30).map(item);
  return items.length > 0 && card("Contacts and relays", el("ul", { class: "list" }, items));
}

function charts(recording, options) {
  const [fromS, toS] = options.xRange;
  const line = (key) => ({
    name: labelOf(recording, key),
    points: pointsOf(recording, key).filter(([timeS]) => timeS >= fromS - 0.2 && timeS <= toS + 0.2),
  });
  return GROUPS.flatMap(([title, pattern]) => {
    const keys = keysOf(recording, pattern);
    const batches = keys.map((_, i) => i % LINES_A_CHART === 0 && keys.slice(i, i + LINES_A_CHART)).filter(Boolean);
    return batches.map((batch) => chart({ title, yLabel: displayOf(batch[0]).unit, series: batch.map(line), ...options }));
  });
}

export function mount(root, { follow, redraw }) {
  let chosenId = null;
  let xRange = WHOLE_S;

  async function load() {
    const { recordings } = await get("recordings");
    const id = chosenId ?? recordings[0]?.id;
    const known = trips.value?.recording;
    const isFinished = known && known.id === id && known.offset_s.slice(-1)[0] > WHOLE_S[1] - 1;
    return { recordings, recording: isFinished ? known : id && (await get(`recordings/${encodeURIComponent(id)}`)) };
  }
  const trips = follow(load, 5);

  function zoom(range) {
    xRange = range;
    redraw();
  }

  function choose({ target }) {
    chosenId = target.value;
    return trips.refresh();
  }

  function cards({ recordings, recording }) {
    if (!recording) return card("No trip has been recorded", note("After a trip, its recording appears here."));
    const options = recordings.map(({ id, time, cause }) => [id, `${dateTime(time)} · ${inWords(cause)}`]);
    const download = address(`recordings/${encodeURIComponent(recording.id)}/export.csv`);
    const onZoom = (fromS, toS) => toS - fromS > 0.05 && zoom([fromS, toS]);
    const plot = { width: cardWidth(root, 0.5), xRange, xMark: 0, xLabel: "Seconds from the trip", onZoom };
    return [
      card("", field("Trip", select(options, { onchange: choose, key: recordings[0].id }, recording.id)), peaks(recording)),
      card(
        "Recording",
        spread(choice("Time shown", RANGES, xRange, zoom), link("Download CSV", download, { class: "button", download: true })),
        el("div", { class: "halves" }, charts(recording, plot)),
        note("Drag across a chart to zoom in."),
      ),
      switchings(recording),
    ];
  }

  return { redraw: () => show(root, whenLoaded(trips, cards)) };
}
