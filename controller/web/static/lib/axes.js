// Scales and tick marks.

import { clock, date, monthName, number, wallTime, zoneOffsetS } from "./format.js";

const HOUR_S = 3600;
const DAY_S = 86400;
const TIME_STEPS_S = [
  ...[1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800],
  ...[1, 2, 3, 6, 12].map((hours) => hours * HOUR_S),
  ...[1, 2, 4, 7, 14].map((days) => days * DAY_S),
];
const MONTH_STEPS = [1, 2, 3, 6, 12, 24, 60, 120, 600];

export function scale([low, high], [fromPx, toPx]) {
  const toPixel = (value) => fromPx + ((value - low) / (high - low)) * (toPx - fromPx);
  toPixel.invert = (px) => low + ((px - fromPx) / (toPx - fromPx)) * (high - low);
  return toPixel;
}

export function extent(values) {
  let [low, high] = [Infinity, -Infinity];
  for (const value of values) {
    if (Number.isFinite(value)) [low, high] = [Math.min(low, value), Math.max(high, value)];
  }
  if (low > high) return [0, 1];
  // A nearly steady value must not have its noise magnified to fill the plot.
  const least = Math.max(Math.abs(low), Math.abs(high)) * 0.05 || 1;
  const padding = Math.max(0, least - (high - low)) / 2;
  return low === 0 ? [0, high + 2 * padding] : [low - padding, high + padding];
}

function roundStep(span, count) {
  const power = 10 ** Math.floor(Math.log10(span / count));
  return [1, 2, 5, 10]
    .map((multiple) => multiple * power)
    .find((step) => span / step <= count * 1.3);
}

function multiples(step, low, high) {
  const first = Math.ceil(low / step - 1e-9);
  const length = Math.floor(high / step + 1e-9) - first + 1;
  return Array.from({ length }, (_, index) => (first + index) * step);
}

/** Pairs of a value and its label. */
export function numberTicks([low, high], count, step = roundStep(high - low, count)) {
  const decimals = Math.min(20, Math.max(0, -Math.floor(Math.log10(step) + 1e-9)));
  return multiples(step, low, high).map((value) => [value, number(value, decimals)]);
}

/** Widens a range to round numbers. A dip of noise below zero does not earn a whole step. */
export function roundedAxis([low, high], count) {
  const step = roundStep(high - low, count);
  const isNoise = low < 0 && low > -step / 5;
  const from = isNoise ? low : Math.floor(low / step + 1e-9) * step;
  const range = [from, Math.ceil(high / step - 1e-9) * step];
  return { range, ticks: numberTicks(range, count, step) };
}

/** The moment at which the plant's clock shows `wallS`. */
export const fromWallClock = (wallS) => wallS - zoneOffsetS(wallS - zoneOffsetS(wallS));

function monthTicks([lowS, highS], count) {
  const [first, last] = [lowS, highS].map(wallTime).map(({ year, month }) => year * 12 + month - 1);
  const step = MONTH_STEPS.find((months) => (last - first) / months <= count) ?? 1200;
  return multiples(step, first + 1, last).map((index) => {
    const [year, month] = [Math.floor(index / 12), index % 12];
    return [fromWallClock(Date.UTC(year, month) / 1000), month ? monthName(month + 1) : `${year}`];
  });
}

export function timeTicks([lowS, highS], count) {
  const stepS = TIME_STEPS_S.find((step) => (highS - lowS) / step <= count);
  if (!stepS) return monthTicks([lowS, highS], count);
  const walls = multiples(stepS, lowS + zoneOffsetS(lowS), highS + zoneOffsetS(highS));
  return walls.map((wallS) => {
    const timeS = fromWallClock(wallS);
    return [timeS, wallS % DAY_S ? clock(timeS, stepS < 60) : date(timeS, false)];
  });
}
