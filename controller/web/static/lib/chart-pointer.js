// Pointing at a chart shows its values; dragging across it zooms.

import { dateTime, number } from "./format.js";

const LEAST_DRAG_PX = 12;
const REACH_PX = 20;

const figures = (value) => number(value, Math.abs(value) < 10 ? 2 : Math.abs(value) < 1000 ? 1 : 0);

function nearest(points, at) {
  const distance = (point) => Math.abs(point[0] - at);
  return points.reduce((best, p) => (best && distance(best) <= distance(p) ? best : p), null);
}

function readout({ series, isTime, xText }, x, atPx) {
  const found = series
    .filter(({ kind }) => kind !== "band" && kind !== "now")
    .map(({ points }) => nearest(points, x.invert(atPx)))
    .filter((point) => point && Math.abs(x(point[0]) - atPx) < REACH_PX);
  if (!found.length) return "";
  const where = (xText ?? (isTime ? dateTime : figures))(found[0][0]);
  return `${where}: ${found.map(([, value]) => figures(value)).join(" / ")}`;
}

export function pointerHandlers(options, x, box, width) {
  function position({ currentTarget, clientX }) {
    const frame = currentTarget.getBoundingClientRect();
    const atPx = ((clientX - frame.left) * width) / frame.width;
    return Math.min(box.right, Math.max(box.left, atPx));
  }
  function mark(plot, fromPx, widthPx, text) {
    const cursor = plot.querySelector(".cursor");
    cursor.setAttribute("x", fromPx);
    cursor.setAttribute("width", widthPx);
    plot.parentNode.querySelector(".readout").textContent = text;
  }
  function onpointermove(event) {
    const [plot, atPx] = [event.currentTarget, position(event)];
    const fromPx = plot.dragFromPx ?? atPx;
    mark(plot, Math.min(fromPx, atPx), Math.abs(atPx - fromPx) || 1, readout(options, x, atPx));
  }
  function clear({ currentTarget: plot }) {
    plot.dragFromPx = null;
    mark(plot, 0, 0, "");
  }
  return {
    onpointermove,
    onpointercancel: clear,
    // A finger leaves as it lifts, and the value should stay to be read.
    onpointerleave: (event) => event.pointerType === "mouse" && clear(event),
    onpointerdown(event) {
      if (options.onZoom) {
        event.currentTarget.dragFromPx = position(event);
        event.currentTarget.setPointerCapture(event.pointerId);
      }
      onpointermove(event);
    },
    onpointerup(event) {
      const plot = event.currentTarget;
      const ends = [plot.dragFromPx ?? position(event), position(event)].sort((a, b) => a - b);
      plot.dragFromPx = null;
      if (ends[1] - ends[0] < LEAST_DRAG_PX) return;
      clear(event);
      return options.onZoom(...ends.map(x.invert));
    },
  };
}
