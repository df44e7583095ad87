// The shapes of the plant diagram.

import { svg } from "../lib/dom.js";

const BLADE_DEGREES = [0, 60, 120, 180, 240, 300];
const LOOKS = {
  generating: "on",
  starting: "changing",
  stopping: "changing",
  tripped: "tripped",
  unknown: "unknown",
};

export const lookOf = (state) => LOOKS[state] ?? "off";

export const path = (style, d) => svg("path", { class: style, d });

export const text = (x, y, style, ...words) => svg("text", { x, y, class: style }, words);

export const pipe = (d, isWet) => path(isWet ? "pipe wet" : "pipe", d);

export const arrow = (x, y, turnDegrees, isWet) =>
  svg("path", {
    class: `arrow ${isWet ? "wet" : ""}`,
    d: "M0-8L11 0L0 8Z",
    transform: `translate(${x} ${y}) rotate(${turnDegrees})`,
  });

const part = (x, y, look, ...shapes) =>
  svg("g", { class: `part ${look}`, transform: `translate(${x} ${y})` }, shapes);

export const valve = (x, y, look) =>
  part(x, y, look, path("body", "M-11-8L11 8V-8L-11 8Z"), path("outline", "M0 0V-11M-5-11H5"));

export const turbine = (x, y, look) =>
  part(
    x,
    y,
    look,
    svg("circle", { class: "body", r: 17 }),
    BLADE_DEGREES.map((turn) =>
      svg("path", { class: "mark", d: "M3 0q5-1 7-7", transform: `rotate(${turn})` }),
    ),
  );

/** A generator, or the pump that the shaft drives. */
export const load = (x, y, look, letter) =>
  part(
    x,
    y,
    look,
    svg("rect", { class: "body", x: -17, y: -15, width: 34, height: 30, rx: 6 }),
    text(0, 5, "middle", letter),
  );

/** `closed` is 1 or 0, null if it is not known, and undefined if the plant cannot tell. */
export function breaker(x, y, closed) {
  const blade = closed === 0 ? "l14-10m2 10" : "h16";
  return path(closed === null ? "thin" : "outline", `M${x} ${y}h10v-2v4v-2${blade}v-2v4v-2h10`);
}

/** `fill` and `least` are fractions of its depth; `fill` is null if it is not known. */
export function tank({ x, y, width, height }, fill, least) {
  const levelY = (fraction) => y + height * (1 - Math.max(0, Math.min(1, fraction)));
  return [
    fill !== null && path("water", `M${x} ${levelY(fill)}h${width}V${y + height}H${x}Z`),
    path("thin", `M${x} ${levelY(least)}h${width}`),
    path("outline", `M${x} ${y - 5}V${y + height}h${width}V${y}`),
  ];
}

export const waves = (x, y, count) => path("outline", `M${x} ${y}${"q4-5 8 0t8 0".repeat(count)}`);
