// Any logged value over any time, with zoom.

import { address, get } from "../lib/api.js";
import { fromWallClock } from "../lib/axes.js";
import { button, card, cardWidth, choice, el, field, link, note, row, select, show, spread } from "../lib/dom.js";
import { whenLoaded } from "../lib/follow.js";
import { dateTime, unixS } from "../lib/format.js";
import { historyChart, predictionOf } from "../lib/series.js";

const DAY_S = 86400;
const SPANS = [[900, "15 min"], [3600, "Hour"], [DAY_S, "Day"], [7 * DAY_S, "Week"], [30 * DAY_S, "Month"], [365 * DAY_S, "Year"]];
const [SHORTEST_S, LONGEST_S] = [20, 3650 * DAY_S];
const TABLES = { second: "samples", minute: "minutes", hour: "hours", day: "daily" };
const USUAL_KEYS = ["power_kw", "downstream_head_m", "flow_m3_s", "head_m", "forebay_level_m"];

export function mount(root, { base, follow }) {
  // With no end, the view follows the present.
  let view = { spanS: 3600, endS: null };
  let extraKey = "";
  let channels;

  async function load() {
    channels = channels ?? Object.fromEntries((await get(`${base}channels`)).channels.map((c) => [c.key, c]));
    const shown = [...new Set([extraKey, ...USUAL_KEYS])].filter((key) => key in channels);
    if (!shown.length) {
      channels = null;
      throw new Error("Nothing has been logged yet.");
    }
    const keys = [...new Set(shown.flatMap((key) => [key, predictionOf(key, channels)]))].filter(Boolean);
    const points = Math.round(Math.min(600, Math.max(150, cardWidth(root) / 2)));
    const reply = await get(`${base}history`, { keys, points, last_s: view.spanS, end: view.endS });
    return { ...reply, shown, channels, range: [unixS(reply.start), unixS(reply.end)] };
  }
  const history = follow(load, 10);

  function look(spanS, endS) {
    const isPast = endS !== null && endS < unixS(history.value.now);
    const limitedS = Math.round(Math.min(LONGEST_S, Math.max(SHORTEST_S, spanS)));
    view = { spanS: limitedS, endS: isPast ? Math.max(limitedS, Math.round(endS)) : null };
    return history.refresh();
  }

  function goToDay({ target }) {
    if (target.value) return look(DAY_S, fromWallClock(unixS(target.value) + DAY_S));
  }

  function addChart({ target }) {
    extraKey = target.value;
    return history.refresh();
  }

  function controls({ range: [startS, endS], channels, resolution }) {
    const { spanS } = view;
    const isLive = view.endS === null;
    const step = (label, name, ...target) => button(label, () => look(...target), { "aria-label": name, title: name });
    const others = Object.entries(channels).filter(([key]) => !USUAL_KEYS.includes(key));
    const options = [["", "None"], ...others.map(([key, { label }]) => [key, label])];
    const download = address(`${base}export.csv`, { table: TABLES[resolution], start: startS, end: endS });
    return card(
      "",
      spread(
        choice("Time shown", SPANS, isLive && spanS, (chosenS) => look(chosenS, null)),
        row(
          step("‹", "Earlier", spanS, endS - spanS / 2),
          step("›", "Later", spanS, endS + spanS / 2),
          step("+", "Zoom in", spanS / 2, isLive ? null : endS - spanS / 4),
          step("−", "Zoom out", spanS * 2, isLive ? null : endS + spanS / 2),
        ),
      ),
      row(
        field("Go to a day", el("input", { type: "date", min: "2000-01-01", onchange: goToDay })),
        field("One more chart", select(options, { onchange: addChart }, extraKey)),
        link("Download CSV", download, { class: "button", download: true }),
      ),
    );
  }

  function charts(value) {
    const onZoom = (fromS, toS) => look(toS - fromS, toS);
    const options = { width: cardWidth(root), height: 180, xRange: value.range, onZoom };
    return card(
      "",
      el("p", { class: "range" }, value.range.map(dateTime).join(" to ")),
      value.shown.map((key) => historyChart(value, key, value.channels, options)),
      value.doubtful.includes(true) && note("The gateway's clock was in doubt for part of this time."),
      note("Drag across a chart to zoom in."),
    );
  }

  return { redraw: () => show(root, whenLoaded(history, (value) => [controls(value), charts(value)])) };
}
